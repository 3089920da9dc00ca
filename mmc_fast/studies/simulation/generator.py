"""True τ pairs from Pythia 8."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError, require

if TYPE_CHECKING:
    from pythia8mc import Event, Particle, Vec4

Rows: TypeAlias = list[list[float]]  # of one event

BEAMS = {"lhc": (2212, 13600.0), "tevatron": (-2212, 1960.0)}
NEUTRINOS = (12, 14, 16)
PI0 = 111
BATCH = 200
LARGEST_SEED = 899_999_999
# Each slice holds px, py, pz and E. SOFTEST_PI0 is zero for a decay without one.
VISIBLE, MISSING, SOFTEST_PI0, PDG_ID, DECAY_MODE = slice(0, 4), slice(4, 8), slice(8, 12), 12, 13
# FLIGHT is the τ's path, in cm. PRODUCTS has px, py, pz, E and the charge of each visible one, and then zeros.
MOST_PRODUCTS = 6
CHARGE, FLIGHT, PRODUCTS = 14, slice(15, 18), slice(18, 18 + 5 * MOST_PRODUCTS)


@dataclass(frozen=True)
class Process:
    """What to generate: `name` is "H", "Z" (with γ*) or "H-mutau" (a prompt muon and a τ)."""

    name: str = "H"
    collider: str = "lhc"
    mass: float | None = None
    mass_range: tuple[float, float] | None = None
    recoil: float = 0.0  # if positive, the boson recoils against a parton of at least this pT
    cp_angle: float = 0.0  # of H → ττ, in degrees: 0 for a scalar and 90 for a pseudoscalar

    def __post_init__(self) -> None:
        energy = BEAMS[self.collider][1]
        low, high = self.mass_range or (self.pole, self.pole + 1)
        if not (
            4 <= low < high
            and self.recoil >= 0
            and max(low, self.pole) + 2 * self.recoil < energy / 2
            and self.pole >= 4
        ):
            raise InputError(
                f"choose masses from 4 GeV up, a recoil from 0 up, and mass + 2·recoil below {energy / 2:g} GeV"
            )
        if self.mass_range and self.name != "Z":
            raise InputError("a mass range applies only to Z/γ*; give H one mass with --mass")
        if self.cp_angle and not (self.name == "H" and abs(self.cp_angle) <= 180):
            raise InputError("a CP angle applies to H alone, and lies between -180 and 180 degrees")

    @property
    def pole(self) -> float:
        return self.mass if self.mass is not None else 91.1876 if self.name == "Z" else 125.0

    def commands(self) -> list[str]:
        beam, energy = BEAMS[self.collider]
        common = [f"Beams:idB = {beam}", f"Beams:eCM = {energy}", f"PhaseSpace:pTHatMin = {self.recoil}"]
        if self.name == "Z":
            low, high = self.mass_range or (0.66 * self.pole, 1.32 * self.pole)
            channels = ["WeakBosonAndParton:qqbar2gmZg", "WeakBosonAndParton:qg2gmZq"]
            return [
                *common,
                *(f"{channel} = on" for channel in (channels if self.recoil else ["WeakSingleBoson:ffbar2gmZ"])),
                *(f"23:m0 = {self.pole}", f"23:mMin = {low}", f"23:mMax = {high}", "PhaseSpace:mHatMin = 4"),
                *("23:onMode = off", "23:onIfAny = 15"),
            ]
        # Pythia's angle is 90° for a scalar. The tests hold its sense to CMS's convention, with the true decays.
        mixing = ["HiggsH1:parity = 4", f"HiggsH1:phiParity = {math.radians((90 + self.cp_angle) % 180)}"]
        return [
            *common,
            *(mixing if self.cp_angle else []),
            "HiggsSM:gg2Hg(l:t) = on" if self.recoil else "HiggsSM:gg2H = on",
            *narrow(25, self.pole),
            *([f"25:addChannel = 1 0.01 100 {MUON} {-TAU}"] if self.name == "H-mutau" else []),
            *("25:onMode = off", f"25:onIfMatch = {MUON if self.name == 'H-mutau' else TAU} {TAU}"),
        ]

    def rows(self, event: "Event") -> Rows | None:
        """Return a row for each leg, or None for an event that is of no use."""
        boson = event[event[5].iBotCopyId()]  # entry 5 is the first particle out of the hard process
        legs = [leg_row(event, event[event[index].iBotCopyId()]) for index in boson.daughterList()]
        return sorted(legs, key=lambda leg: leg[PDG_ID])  # e before μ before hadrons


def narrow(particle: int, mass: float) -> list[str]:
    """Return the commands for a boson that is narrow at any mass, so that a peak's width is the reconstruction's."""
    properties = {"m0": mass, "mMin": 0.98 * mass, "mMax": 1.02 * mass, "mWidth": 0.004, "doForceWidth": "on"}
    return [f"{particle}:{name} = {value}" for name, value in properties.items()]


def generate(process: Process, seed: int) -> Iterator[np.ndarray]:
    """Endless batches shaped (event, row, column). A leg's row has the columns VISIBLE to PRODUCTS."""
    pythia = require("pythia8mc", "simulate").Pythia("", False)
    # The underlying event and hadronisation do not touch the τs, and would take most of the time.
    speed = ["PartonLevel:MPI = off", "HadronLevel:Hadronize = off", "Check:event = off", f"{PI0}:mayDecay = off"]
    for command in ["Print:quiet = on", "Random:setSeed = on", f"Random:seed = {seed + 1}", *speed]:
        pythia.readString(command)
    if not (all(pythia.readString(command) for command in process.commands()) and pythia.init()):
        raise InputError(f"Pythia cannot generate {process}; try another mass or recoil")
    while True:
        events = [rows for _ in range(BATCH) if pythia.next() and (rows := process.rows(pythia.event))]
        if not events:
            raise InputError(f"Pythia gives no usable event of {process}; try another mass or recoil")
        yield np.array(events)


def leg_row(event: "Event", parent: "Particle") -> list[float]:
    products = [event[index] for index in parent.daughterList()] if parent.idAbs() == TAU else [parent]
    missing = sum((momentum(each) for each in products if each.idAbs() in NEUTRINOS), np.zeros(4))
    ids = [each.idAbs() for each in products]
    pdg_id = ELECTRON if ELECTRON in ids else MUON if MUON in ids else TAU
    prongs, neutrals = sum(each.isCharged() for each in products), ids.count(PI0)
    decay_mode = -1 if pdg_id != TAU else min(neutrals, 2) if prongs == 1 else 10 + min(neutrals, 1)
    pi0s = (momentum(each) for each in products if each.idAbs() == PI0)
    softest_pi0 = min(pi0s, key=lambda pi0: pi0[3], default=np.zeros(4))
    return [*(momentum(parent) - missing), *missing, *softest_pi0, pdg_id, decay_mode, *_decay(parent, products)]


def _decay(parent: "Particle", products: list["Particle"]) -> list[float]:
    path = parent.vDec() - parent.vProd()  # in mm
    visible = [each for each in products if each.idAbs() not in NEUTRINOS][:MOST_PRODUCTS]
    listed = [number for each in visible for number in (each.px(), each.py(), each.pz(), each.e(), each.charge())]
    padding = [0.0] * 5 * (MOST_PRODUCTS - len(visible))
    return [parent.charge(), path.px() / 10, path.py() / 10, path.pz() / 10, *listed, *padding]


def momentum(particle: "Particle | Vec4") -> np.ndarray:
    return np.array([particle.px(), particle.py(), particle.pz(), particle.e()])
