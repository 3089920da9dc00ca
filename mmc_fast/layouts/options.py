"""The user's choices about reading an input."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from mmc_fast.checks import check_choice, check_number
from mmc_fast.errors import InputError
from mmc_fast.layouts.cuts import Cut
from mmc_fast.layouts.schema import UNITS, Layout, load_layout
from mmc_fast.model.resolution import MetModel
from mmc_fast.model.variations import Variation, check_variations, replacements_of, shifts_of
from mmc_fast.settings import CHANNELS, CHARGES, MIN_DELTA_R, PathLike


@dataclass(frozen=True)
class InputOptions:
    """See `mmc_fast.run` for what each means."""

    layout: Layout | None = None
    channel: str | None = None
    units: str | None = None
    met: str | None = None
    met_cov: str | None = None
    met_sigma: MetModel | None = None
    cuts: tuple[Cut, ...] = ()
    charge: str = "opposite"
    min_delta_r: float = MIN_DELTA_R
    index: tuple[str, ...] = ()
    taus: str | None = None
    variations: Mapping[str, Variation] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, choices in (("channel", CHANNELS), ("units", UNITS), ("charge", CHARGES)):
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        check_number("min_delta_r", self.min_delta_r, 0, 10)
        if self.met_cov and self.met_sigma:
            raise InputError("give a covariance (--met-cov) or a resolution (--met-sigma, --met-model), not both")
        if self.index and (len(self.index) != 2 or self.chooses_pairs):
            raise InputError(
                "--index takes two columns, which replace --cut, --charge and --min-delta-r; name two,"
                " and drop those flags"
            )
        check_variations(self.variations)
        for name, variation in self.variations.items():
            if not _names_columns(variation):
                raise InputError(f"for files, the variation {name!r} must be a Variation of numbers and column names")

    @property
    def chooses_pairs(self) -> bool:
        return bool(self.cuts) or (self.charge, self.min_delta_r) != (InputOptions.charge, InputOptions.min_delta_r)

    @classmethod
    def of(
        cls,
        *,
        layout: PathLike | Layout | None = None,
        channel: str | None = None,
        units: str | None = None,
        met: str | None = None,
        met_cov: str | None = None,
        met_sigma: float | MetModel | None = None,
        cuts: str | Iterable[str] | None = None,
        charge: str | None = None,
        min_delta_r: float | None = None,
        index: Iterable[str] | None = None,
        taus: str | None = None,
        variations: Mapping[str, Variation] | None = None,
    ) -> "InputOptions":
        """As users give them. None stands for the default."""
        if met_sigma is not None and not isinstance(met_sigma, MetModel):
            met_sigma = MetModel(check_number("met_sigma", met_sigma, 0, 1000))
        return cls(
            layout=load_layout(layout) if isinstance(layout, str | os.PathLike) else layout,
            channel=channel,
            units=units,
            met=met,
            met_cov=met_cov,
            met_sigma=met_sigma,
            cuts=() if cuts is None else tuple(map(Cut.parse, [cuts] if isinstance(cuts, str) else cuts)),
            charge=cls.charge if charge is None else charge,
            min_delta_r=cls.min_delta_r if min_delta_r is None else min_delta_r,
            index=() if index is None else tuple(index),
            taus=taus,
            variations=variations or {},
        )


def _names_columns(variation: Variation) -> bool:
    return all(isinstance(shift, str | int | float) for shift in shifts_of(variation).values()) and all(
        isinstance(each, Mapping) and all(isinstance(value, str) for value in each.values())
        for each in replacements_of(variation).values()
    )
