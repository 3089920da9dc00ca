"""The ways in which files number a hadronic τ's decay modes. Ours is CMS's: 5·(prongs − 1) + π⁰s."""

import numpy as np

from mmc_fast.constants import UNKNOWN_DECAY_MODE
from mmc_fast.model.events import Column

OTHER_CODINGS = {
    "prongs": {1: 0, 2: 5, 3: 10},
    "atlas": {0: 0, 1: 1, 2: 2, 3: 10, 4: 11},  # one prong with no, one or more π⁰s, and three without and with
}
CODINGS = ("cms", *OTHER_CODINGS)
THREE_PRONGS = (10, 11)  # as CMS numbers them; no other coding has these numbers
MISREAD = 99  # stands for those in another coding: it is no valid mode, so the event is flagged


def in_cms_coding(field: str, column: Column, coding: str) -> Column:
    """Return any field as it is, but a decay mode in our numbers. A count of prongs is never the fine mode."""
    if coding == "cms" or not (field == "decay_mode" or (field, coding) == ("fine_decay_mode", "atlas")):
        return column
    codes = OTHER_CODINGS[coding] | dict.fromkeys(THREE_PRONGS, MISREAD)
    return np.select([column == code for code in codes], list(codes.values()), UNKNOWN_DECAY_MODE)
