"""Legs whose masses or decay modes contradict their type, and decay modes in another coding."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import ELECTRON, ELECTRON_MASS, HEAVIEST_HADRONS, MUON, MUON_MASS, TAU, TAU_MASS, UNKNOWN_MASS
from mmc_fast.inputs.mistakes.evidence import Evidence, Finding
from mmc_fast.inputs.mistakes.seen import Seen
from mmc_fast.model.decay_modes import MISREAD, THREE_PRONGS
from mmc_fast.model.decays import TRACKS
from mmc_fast.model.events import Columns

LIGHTEST_PION = 0.12  # GeV, with room for an energy scale
FAKE_SHARE = 0.05  # so many of the hadronic τs may well be leptons that were misidentified
DRESSED_SHARE = 0.1  # so many leptons may be heavy through photons that were added to them
MASS_ROUNDING = 1e-3  # of the momentum: what √(E² − p²) can leave in float32
MUON_MARK = -2  # some frameworks mark electrons and muons by the decay modes −1 and −2


def wrong_type(leg: Seen, unused: Columns) -> Iterator[Finding]:
    """Yield a finding for leptons taken as hadrons, or the other way round. A lepton's `unused` fields show that."""
    fields = leg.whole | unused
    particle = abs(fields["pdg_id"])
    is_hadron = (particle == TAU) & (fields["pt"] > 0)
    is_lepton = ((particle == ELECTRON) | (particle == MUON)) & (fields["pt"] > 0)
    if np.count_nonzero(is_hadron):
        yield from _leptons_among(is_hadron, leg)
        yield from _own_mass_among(is_hadron, leg)
    if np.count_nonzero(is_lepton):
        yield from _hadrons_among(is_lepton, leg, fields)


def _finding(leg: Seen, taken_as: str, or_else: str = "") -> Finding:
    return Finding(
        f"type of {leg.label}",
        f"{leg.label} is taken as {taken_as}",
        f"give each leg its pdg_id: 11 for an electron, 13 for a muon, 15 for a hadronic τ{or_else}",
        f"check --channel and the order of the legs; for several channels, give pdg_id its column in a layout{or_else}",
    )


def _leptons_among(is_hadron: np.ndarray, leg: Seen) -> Iterator[Finding]:
    mass, mode = leg.whole["mass"], leg.whole["decay_mode"]
    is_light = abs(mass) < LIGHTEST_PION
    is_untyped = "pdg_id" not in leg.given
    if not (is_untyped or np.count_nonzero(is_light & is_hadron)):
        return
    is_measured = (mass != 0) & (mass != UNKNOWN_MASS)
    is_odd = (
        (abs(mass - MUON_MASS) < 0.002) | (abs(mass - ELECTRON_MASS) < 2e-5) | (is_light & is_measured & (mode < 0))
    )
    is_odd = is_odd | (is_untyped & (mode == MUON_MARK))
    finding = _finding(
        leg,
        "a hadronic τ where its mass or its negative decay mode is that of a lepton",
        ". If it is a τ whose mass was not measured, give no mass (None, or nan in a layout)",
    )
    yield from finding.if_shown_by(Evidence.of(is_odd, is_hadron, FAKE_SHARE, 0 if is_untyped else 2 * FAKE_SHARE))
    if is_untyped and np.count_nonzero(is_hadron & is_light & (mode < 0)):  # nothing shows that it is a τ
        yield finding


def _own_mass_among(is_hadron: np.ndarray, leg: Seen) -> Iterator[Finding]:
    """Yield a warning alone: the kernels take such a mass as unknown, which is right if the momentum is the leg's."""
    is_odd = abs(leg.whole["mass"] - TAU_MASS) < TAU_MASS - HEAVIEST_HADRONS
    if np.count_nonzero(is_odd) and Evidence.of(is_odd, is_hadron, FAKE_SHARE).is_hint:
        yield Finding(
            f"mass of {leg.label}",
            f"{leg.label} has the τ's own mass, which counts as unknown. A leg is only the visible decay products",
            "pass their momentum and mass, or mass=None if that was not measured",
            "name their columns in the layout, or write mass = nan if that was not measured",
        )


def _hadrons_among(is_lepton: np.ndarray, leg: Seen, fields: Columns) -> Iterator[Finding]:
    """Frameworks give a lepton a negative decay mode, or 0, or its PDG id."""
    mass, mode = fields["mass"], fields["decay_mode"]
    is_heavy = (mass > LIGHTEST_PION) & (mass < HEAVIEST_HADRONS)
    if not np.count_nonzero(is_lepton & (is_heavy | (mode > 0))):
        return
    finding = _finding(leg, "a lepton where its mass or its decay mode is that of a hadronic τ")
    has_mode = (mode > 0) & (mode < 15) & (mode != abs(fields["pdg_id"]))
    has_lepton_mass = (abs(mass) < LIGHTEST_PION) & (mass != 0) & (mass != UNKNOWN_MASS)
    yield from finding.if_shown_by(Evidence.of(has_mode & ~has_lepton_mass, is_lepton, FAKE_SHARE, 2 * FAKE_SHARE))
    is_heavy = is_heavy & (mass > MASS_ROUNDING * fields["pt"] * np.cosh(fields["eta"]))
    if "energy" in leg.given:  # a coarsely stored one makes every other lepton heavy
        yield from finding.if_shown_by(Evidence.of(is_heavy, is_lepton, 0.5, 0.7))
    else:
        yield from finding.if_shown_by(Evidence.of(is_heavy, is_lepton, DRESSED_SHARE, 3 * DRESSED_SHARE))


def wrong_coding(leg: Seen) -> Iterator[Finding]:
    """Yield a finding for decay modes that contradict the tracks, or that only another coding has so often."""
    fields = leg.whole
    mode = fields["decay_mode"]
    is_classified = (abs(fields["pdg_id"]) == TAU) & (fields["pt"] > 0) & (mode >= 0)
    finding = Finding(
        f"decay modes of {leg.label}",
        f"the decay modes of {leg.label} are numbered in another way than you said",
        'say which, with decay_mode_coding="cms", "atlas" or "prongs"',
        'say which in a layout, with decay_mode_coding = "cms", "atlas" or "prongs"',
    )
    is_odd = mode == MISREAD
    if np.count_nonzero(is_classified & (mode <= 1)) and not np.isin(mode, THREE_PRONGS).any():
        is_odd = is_odd | (mode == 3) | (mode == 4)  # three prongs for others, but three π⁰s or more for CMS
    yield from finding.if_shown_by(Evidence.of(is_odd, is_classified, FAKE_SHARE, 2 * FAKE_SHARE))

    if "track1_pt" not in fields:
        return
    fine = fields.get("fine_decay_mode", np.asarray(-1))
    mode = np.where((fine >= 0) & (fine < 15), fine, mode)
    is_classified = (abs(fields["pdg_id"]) == TAU) & (mode >= 0) & (mode < 15)
    tracks = sum(fields.get(f"{each.name}_pt", np.asarray(0)) > 0 for each in TRACKS)
    finding = finding._replace(
        problem=f"the decay modes of {leg.label} contradict its number of tracks",
        cure_for_arrays='say how the modes are numbered, as with decay_mode_coding="atlas" or "prongs"',
        cure_for_files='say how the modes are numbered in a layout, as with decay_mode_coding = "atlas"',
    )
    for prongs in (1, 3):
        yield from finding.if_shown_by(Evidence.of(1 + mode // 5 != prongs, is_classified & (tracks == prongs), 0.3))
