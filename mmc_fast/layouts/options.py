"""The user's choices about reading an input."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from mmc_fast.calculations.variation import Variation, adjustment_fields, changes_of, check_variations
from mmc_fast.common.checks import check_choice, check_number, check_switch
from mmc_fast.errors import InputError
from mmc_fast.layouts.cut_parser import parse_cut
from mmc_fast.layouts.cuts import Cut, separated
from mmc_fast.layouts.layout import UNITS, Layout
from mmc_fast.layouts.schema import load_layout
from mmc_fast.model.resolution import MetModel, check_sigma
from mmc_fast.settings import CHANNELS, CHARGES, MIN_DELTA_R


@dataclass(frozen=True)
class InputOptions:
    """The keywords of `mmc_fast.run` that say how to read an input."""

    layout: Layout | None = None
    channel: str | None = None
    units: str | None = None
    met: str | None = None
    met_cov: str | None = None
    met_sigma: MetModel | None = None
    cuts: tuple[Cut, ...] = ()
    identification: bool = True
    charge: str = "opposite"
    min_delta_r: float = MIN_DELTA_R
    index: tuple[str, ...] = ()
    taus: str | None = None
    rank_by: str | None = None
    b_tag: str | None = None
    signed_dxy: bool = False
    variations: Mapping[str, Variation] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_choice("charge", self.charge, CHARGES)
        for name, choices in (("channel", CHANNELS), ("units", UNITS)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        check_number("min_delta_r", self.min_delta_r, 0, 10)
        if self.met_cov and self.met_sigma:
            raise InputError("give a covariance (--met-cov) or a resolution (--met-sigma, --met-model), not both")
        if self.index and (len(self.index) != 2 or self.chooses_pairs):
            raise InputError(
                "--index takes two columns, which replace --charge, --min-delta-r and --rank-by; name two, and drop"
                " those flags"
            )
        for name in ("rank_by", "b_tag"):
            if not isinstance(getattr(self, name), str | None):
                raise InputError(f"{name} takes the name of a column, not {getattr(self, name)!r}")
        for name in ("identification", "signed_dxy"):
            check_switch(name, getattr(self, name))
        check_variations(self.variations)
        for name, variation in self.variations.items():
            if not _names_columns(variation):
                raise InputError(f"for files, the variation {name!r} must be a Variation of numbers and column names")

    @property
    def chooses_pairs(self) -> bool:
        return bool(self.rank_by) or (self.charge, self.min_delta_r) != (InputOptions.charge, InputOptions.min_delta_r)

    @classmethod
    def of(cls, **keywords: Any) -> "InputOptions":
        """Return the options for the keywords that a user passed."""
        given = dict(keywords)
        if isinstance(given.get("layout"), str | os.PathLike):
            given["layout"] = load_layout(given["layout"])
        if not isinstance(given.get("met_sigma"), MetModel | None):
            given["met_sigma"] = MetModel(check_sigma(given["met_sigma"]))
        cuts = given.get("cuts") or ()
        given["cuts"] = separated(map(parse_cut, [cuts] if isinstance(cuts, str) else cuts))
        given["index"] = tuple(given.get("index") or ())
        if given.get("variations") is None:
            given["variations"] = {}
        return cls(**given)


def _names_columns(variation: Variation) -> bool:
    return all(
        isinstance(value, str | int | float)
        if name in adjustment_fields()
        else isinstance(value, Mapping) and all(isinstance(each, str) for each in value.values())
        for name, value in changes_of(variation).items()
    )
