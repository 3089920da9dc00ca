"""The fields that describe a τ's decay: its products, and where it flew."""

import math

from mmc_fast.constants import UNKNOWN_DECAY_MODE
from mmc_fast.model.objects import CHARGE, Field

ABSENT = math.nan
SYMMETRIC = {"xx": (0, 0), "xy": (1, 0), "xz": (2, 0), "yy": (1, 1), "yz": (2, 1), "zz": (2, 2)}
TRACKS, NEUTRALS = ("track1", "track2", "track3"), ("neutral1", "neutral2")


def _particle(name: str, fourth: str) -> list[Field]:
    return [
        Field(f"{name}_pt", "leg", "energy", default=ABSENT, scales=True, suffices=name == TRACKS[0]),
        *(Field(f"{name}_{field}", "leg", default=ABSENT) for field in ("eta", "phi", fourth)),
    ]


def _place(name: str, nanoaod: str) -> list[Field]:
    return [
        Field(f"{name}_{axis}", "leg", "length", (nanoaod + axis,), ABSENT, is_component=True, suffices=axis == "x")
        for axis in "xyz"
    ]


def _covariance(name: str, *nanoaod: str) -> list[Field]:
    return [
        Field(f"{name}_cov_{axes}", "leg", "length", tuple(f"{each}cov{i}{j}" for each in nanoaod), ABSENT, power=2)
        for axes, (i, j) in SYMMETRIC.items()
    ]


PRODUCT_LISTS = (
    Field("product_pt", "leg", "energy", ("products.pt",), ABSENT, is_list=True, suffices=True),
    Field("product_eta", "leg", "", ("products.eta",), ABSENT, is_list=True),
    Field("product_phi", "leg", "", ("products.phi",), ABSENT, is_list=True),
    Field("product_pdg_id", "leg", "", ("products.pdg_id", "products.pdgId"), ABSENT, is_list=True),
)
# What those lists come down to, and what may be given in their place. A neutral part's number of photons is
# (ΣpT)² / ΣpT², since that many equal photons would be as precise.
PRODUCT_FIELDS = (
    *(row for name in TRACKS for row in _particle(name, "charge")),
    *(row for name in NEUTRALS for row in _particle(name, "photons")),
)
DECAY_FIELDS = (
    CHARGE,
    Field("fine_decay_mode", "leg", "", ("decayModePNet",), UNKNOWN_DECAY_MODE),
    *PRODUCT_FIELDS,
    *_place("ip", "IP"),
    *_covariance("ip"),
    Field("ip_significance", "leg", "", ("ipLengthSig",), ABSENT),
    *_place("sv", "refitSV"),
    *_covariance("sv", "refitSV"),
    Field("has_sv", "leg", "", ("hasRefitSV",), 1),
)
PRIMARY_VERTEX = tuple(Field(f"pv_{axis}", "event", "length", default=ABSENT, is_component=True) for axis in "xyz")
