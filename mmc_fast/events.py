"""Lets a `MetModel` or a `Variation` be unpickled that a release up to 0.4 pickled under these modules' names."""

import sys

sys.modules["mmc_fast.events.resolution"] = sys.modules["mmc_fast.events.variations"] = sys.modules["mmc_fast"]
