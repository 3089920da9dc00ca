"""True bbττ events from Pythia 8, with hadronisation and jets: X → HH, X → YH and top pairs."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mmc_fast.constants import ELECTRON, MUON, TAU
from mmc_fast.errors import InputError, require
from mmc_fast.studies.simulation import generator
from mmc_fast.studies.simulation.generator import NEUTRINOS, PDG_ID, Process, Rows, leg_row, momentum, narrow

if TYPE_CHECKING:
    from pythia8mc import Event, Particle, SlowJet, Vec4

NAMES = ("HH", "YH", "tt")
HIGGS_MASS, DEFAULT_MASS = 125.0, 400.0
BOTTOM, W_BOSON = 5, 24
TO_TAUS, TO_JETS, HEAVY = 25, 35, 36  # Pythia's three neutral Higgs bosons, which can each have their own decay
JET_RADIUS, SOFTEST_JET = 0.4, 10.0

# After its two legs, an event has a row for each b jet and one for the whole. They hold px, py, pz and E in the slices
# VISIBLE (the jet), MISSING (the neutrinos in it, or all of them) and PARTON (the quark, or the sum of all four).
JET1, JET2, WHOLE = 2, 3, 4
PARTON = slice(8, 12)


@dataclass(frozen=True)
class BbTauTau(Process):
    """A process with two b jets and two legs, of which one at least is hadronic. `mass` is that of X."""

    y_mass: float | None = None
    y_decay: str = "bb"

    def __post_init__(self) -> None:
        if self.collider != "lhc" or self.mass_range or self.recoil or self.cp_angle:
            raise InputError(f"{self.name} is made at the LHC, with no mass range, recoil or CP angle; drop those")
        if self.name == "YH" and self.y_mass is None:
            raise InputError("the process YH needs the mass of Y; give it with --y-mass")
        if self.name == "tt" and self.mass is not None:
            raise InputError("top quarks have their real mass; drop --mass")
        if not (min(self.daughter_masses) >= 20 and 1.05 * sum(self.daughter_masses) < self.pole <= 5000):
            raise InputError("choose a Y from 20 GeV up, and an X from 5% above its two daughters' masses to 5000 GeV")

    @property
    def pole(self) -> float:
        return self.mass if self.mass is not None else DEFAULT_MASS

    @property
    def daughter_masses(self) -> tuple[float, float]:
        """The masses of the τ pair and of the dijet."""
        other = HIGGS_MASS if self.y_mass is None else self.y_mass
        return (HIGGS_MASS, other) if self.y_decay == "bb" else (other, HIGGS_MASS)

    def commands(self) -> list[str]:
        common = [f"Beams:eCM = {generator.BEAMS[self.collider][1]}", "HadronLevel:Hadronize = on"]
        if self.name == "tt":
            leptons = ("24:onMode = off", f"24:onIfAny = {ELECTRON} {MUON} {TAU}")
            return [*common, "Top:gg2ttbar = on", "Top:qqbar2ttbar = on", *leptons]
        pair_mass, dijet_mass = self.daughter_masses
        return [
            *common,
            *("Higgs:useBSM = on", "HiggsBSM:gg2A3 = on", *narrow(HEAVY, self.pole)),
            *(f"{HEAVY}:onMode = off", f"{HEAVY}:addChannel = 1 0.5 100 {TO_TAUS} {TO_JETS}"),
            *(*narrow(TO_TAUS, pair_mass), f"{TO_TAUS}:onMode = off", f"{TO_TAUS}:onIfMatch = {TAU} {TAU}"),
            *(*narrow(TO_JETS, dijet_mass), f"{TO_JETS}:onMode = off", f"{TO_JETS}:onIfMatch = {BOTTOM} {BOTTOM}"),
        ]

    def rows(self, event: "Event") -> Rows | None:
        """Return the event's rows, or None unless it has a hadronic leg and a jet for each b quark."""
        parents = [event[5], event[6]] if self.name == "tt" else _daughters(event, event[5])
        children = [child for parent in parents for child in _daughters(event, parent)]
        children += [child for each in children if each.idAbs() == W_BOSON for child in _daughters(event, each)]
        quarks = [each for each in children if each.idAbs() == BOTTOM]
        leptons = [each for each in children if each.idAbs() in (ELECTRON, MUON, TAU)]
        legs = sorted((leg_row(event, event[each.iBotCopyId()]) for each in leptons), key=lambda leg: leg[PDG_ID])
        if len(quarks) != 2 or len(legs) != 2 or legs[1][PDG_ID] != TAU or not (jets := _b_jets(event, quarks)):
            return None
        particles = (event[index] for index in range(event.size()))
        neutrinos = [each for each in particles if each.idAbs() in NEUTRINOS and each.isFinal()]
        others = np.zeros((3, len(legs[0])))
        for row, jet, quark in zip(others, jets, quarks, strict=False):
            row[generator.VISIBLE], row[PARTON] = momentum(jet), momentum(quark)
            row[generator.MISSING] = sum(momentum(each) for each in neutrinos if _delta_r(each.p(), jet) < JET_RADIUS)
        others[-1, generator.MISSING] = sum(map(momentum, neutrinos))
        others[-1, PARTON] = sum(map(momentum, (*quarks, *leptons)))
        return [*legs, *others.tolist()]


def _daughters(event: "Event", parent: "Particle") -> list["Particle"]:
    return [event[index] for index in event[parent.iBotCopyId()].daughterList()]


@functools.cache
def _anti_kt() -> "SlowJet":
    # These say: at any η, without neutrinos, with true masses, and with Pythia's own code, which prints no banner.
    return require("pythia8mc", "simulate").SlowJet(-1, JET_RADIUS, SOFTEST_JET, 25.0, 2, 2, None, False)


def _delta_r(one: "Vec4", other: "Vec4") -> float:
    return float(require("pythia8mc", "simulate").REtaPhi(one, other))


def _b_jets(event: "Event", quarks: list["Particle"]) -> list["Vec4"]:
    """Return the jet around each quark at the end of its shower, or nothing if they do not have one each."""
    finder, matches = _anti_kt(), list[int]()
    finder.analyze(event)
    for quark in quarks:
        showered = event[quark.iBotCopyId()].p()
        near = (index for index in range(finder.sizeJet()) if _delta_r(finder.p(index), showered) < JET_RADIUS)
        matches.append(next(near, -1))  # the hardest comes first
    return [finder.p(index) for index in matches] if len(set(matches) - {-1}) == 2 else []
