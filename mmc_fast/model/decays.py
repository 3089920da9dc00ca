"""What the spins take: each τ's decay products and where it flew, and the primary vertex."""

import math

from mmc_fast.constants import UNKNOWN_DECAY_MODE
from mmc_fast.model.coordinates import MOMENTUM, POSITION
from mmc_fast.model.fields import Field
from mmc_fast.model.objects import CHARGE, PhysicsObject

ABSENT = math.nan
SYMMETRIC = {"xx": (0, 0), "xy": (1, 0), "xz": (2, 0), "yy": (1, 1), "yz": (2, 1), "zz": (2, 2)}


def _position(name: str, nanoaod: str) -> list[Field]:
    return [
        Field(f"{name}_{axis}", "length", (nanoaod + axis,), ABSENT, is_component=True, suffices=axis == "x")
        for axis in "xyz"
    ]


def _covariance(name: str, *nanoaod: str) -> list[Field]:
    return [
        Field(f"{name}_cov_{axes}", "length", tuple(f"{each}cov{i}{j}" for each in nanoaod), ABSENT, power=2)
        for axes, (i, j) in SYMMETRIC.items()
    ]


# The hardest track passes through (−d0·sin φ, d0·cos φ, z0), seen from the primary vertex. It stands in for `ip`.
PERIGEE = (
    Field("d0", "length", (), ABSENT, is_component=True, suffices=True),
    Field("z0", "length", ("dz",), ABSENT, is_component=True),
    Field("d0_error", "length", ("dxyErr",), ABSENT),
    Field("z0_error", "length", ("dzErr",), ABSENT),
)
# It stands in for a hadronic leg's d0. A lepton's does not, since older NanoAOD gives that an arbitrary sign.
DXY = Field("dxy", "length", (), ABSENT, is_component=True, suffices=True)
DECAY_FIELDS = (
    CHARGE,
    Field("fine_decay_mode", "", ("decayModePNet",), UNKNOWN_DECAY_MODE),
    *_position("ip", "IP"),
    *_covariance("ip"),
    Field("ip_significance", "", ("ipLengthSig",), ABSENT),
    *PERIGEE,
    *_position("sv", "refitSV"),
    *_covariance("sv", "refitSV"),
    Field("has_sv", "", ("hasRefitSV",), 1),
    Field("neutrals_along_photon", default=0),  # 1 if they have their hardest photon's direction, and not their sum's
    DXY,
)
# What a list of products comes down to, and what may be given in its place. A neutral part's number of photons is
# (ΣpT)² / ΣpT², since that many equal photons would be as precise.
TRACKS = tuple(
    PhysicsObject(f"track{number}", MOMENTUM, (Field("charge", default=ABSENT),), suffices=number == 1)
    for number in (1, 2, 3)
)
NEUTRALS = tuple(PhysicsObject(f"neutral{number}", MOMENTUM, (Field("photons", default=ABSENT),)) for number in (1, 2))
PRODUCT_FIELDS = tuple(name for each in (*TRACKS, *NEUTRALS) for name in each.for_owner(each.declared))
PRIMARY_VERTEX = PhysicsObject("primary_vertex", POSITION)
