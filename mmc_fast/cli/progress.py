"""A progress bar, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from mmc_fast.cli.stopping import check_stopped

STEPS = 1000
LOOK = "{percentage:3.0f}% |{bar}| {elapsed}<{remaining}"


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[float], object]]:
    """Yield a function to call with the fraction that is done."""
    if not sys.stderr.isatty():
        yield lambda fraction: check_stopped()
        return
    from tqdm import tqdm

    with contextlib.ExitStack() as stack:
        bars: list[tqdm] = []

        def show(fraction: float) -> None:
            check_stopped()
            # The bar starts with the first result, so that compiling is no part of the time that it foretells.
            if not bars:
                bar = tqdm(total=STEPS, initial=round(STEPS * fraction), bar_format=LOOK, leave=False, miniters=0)
                bars.append(stack.enter_context(bar))
            bars[0].update(max(round(STEPS * fraction) - bars[0].n, 0))

        yield show
