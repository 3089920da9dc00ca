"""Impact parameters that point the wrong way."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import HEAVIEST_PION, LIGHTEST_HADRON, TAU
from mmc_fast.inputs.mistakes.evidence import Evidence, Finding
from mmc_fast.inputs.mistakes.seen import Seen
from mmc_fast.kernels.angles import delta_phi, delta_r2
from mmc_fast.model.decays import TRACKS
from mmc_fast.model.events import Columns

LONGEST_IMPACT = 0.2  # cm; a longer one is a fake's or a placeholder
WIDEST_CONE = 0.5  # ΔR; a track beyond it is not the leg's
LARGEST_COSINE = 0.07  # of the angle to the track, beyond which an impact parameter is not across it
ASKEW_CHANCE = 0.3
LEAST_OPENING = 0.005  # between a leg and its track, for the leg to show on which side the τ flew
WRONG_SIDE_CHANCE, LEAST_WRONG_SHARE = 0.5, 0.55  # a fake's track lies on either side


def _columns(leg: Columns, *names: str) -> list[np.ndarray]:
    """Return the fields as floats, with NaN for one that is absent."""
    return [np.asarray(leg.get(name, np.nan), float) for name in names]


def _leading_track(leg: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return η and φ of each leg's hardest track, or NaN if that is not known."""
    leg_eta, leg_phi, mass, pdg_id = _columns(leg, "eta", "phi", "mass", "pdg_id")
    is_hadronic = abs(pdg_id) == TAU
    is_a_track = ~is_hadronic | ((mass > LIGHTEST_HADRON) & (mass < HEAVIEST_PION))
    hardest = np.where(is_hadronic, 0, np.inf)
    eta = np.where(is_a_track, leg_eta, np.nan)
    phi = np.where(is_a_track, leg_phi, np.nan)
    for track in TRACKS:
        pt, own_eta, own_phi = _columns(leg, *(f"{track.name}_{field}" for field in ("pt", "eta", "phi")))
        is_harder = (pt > hardest) & (delta_r2(own_eta, own_phi, leg_eta, leg_phi) < WIDEST_CONE**2)
        hardest = np.where(is_harder, pt, hardest)
        eta = np.where(is_harder, own_eta, eta)
        phi = np.where(is_harder, own_phi, phi)
    return eta, phi


def wrong_direction(leg: Seen) -> Iterator[Finding]:
    """Yield a finding for impact parameters that are not across their tracks, or that have the wrong sign."""
    fields, label = leg.whole, leg.label
    eta, phi = _leading_track(fields)
    leg_eta, leg_phi = _columns(fields, "eta", "phi")
    sides = [delta_phi(leg_phi, phi), leg_eta - eta]
    if "d0" in fields:
        cure = "the track must pass through (−d0·sin φ, d0·cos φ, z0), so Delphes's D0 needs a minus"
        yield from _wrong_sides(label, ("d0", "z0"), _columns(fields, "d0", "z0"), sides, cure)
    if "ip_x" in fields:
        x, y, z = _columns(fields, "ip_x", "ip_y", "ip_z")
        outward = x * np.cos(phi) + y * np.sin(phi)
        d0 = y * np.cos(phi) - x * np.sin(phi)
        z0 = z - outward * np.sinh(eta)
        length = np.sqrt(x * x + y * y + z * z)
        # The closest point may be that in space, or that in x and y.
        in_space = (outward + z * np.sinh(eta)) / np.cosh(eta) / length
        across_the_beam = outward / np.hypot(x, y)
        cosine = np.minimum(abs(in_space), abs(across_the_beam))
        askew = Evidence.of(cosine > LARGEST_COSINE, (length < LONGEST_IMPACT) & np.isfinite(cosine), ASKEW_CHANCE)
        cure = "give each leg the vector from the primary vertex to its own hardest track, and dxy and dz as d0 and z0"
        problem = f"the impact parameter of {label} is not at right angles to its track"
        yield from Finding(f"direction of {label}", problem, cure, cure).if_shown_by(askew)
        cure = "it must point from the primary vertex to the track, so check its sign"
        yield from _wrong_sides(label, ("impact parameter", "impact parameter"), [d0, z0], sides, cure)


def _wrong_sides(
    label: str, names: tuple[str, str], distances: list[np.ndarray], sides: list[np.ndarray], cure: str
) -> Iterator[Finding]:
    """Yield a finding for a distance, across the beam or along it, that has the wrong sign."""
    for name, distance, side in zip(names, distances, sides, strict=True):
        counts = (abs(side) > LEAST_OPENING) & (abs(distance) < LONGEST_IMPACT) & (distance != 0)
        wrong_side = Evidence.of(distance * side < 0, counts, WRONG_SIDE_CHANCE, LEAST_WRONG_SHARE)
        problem = f"the {name} of {label} points away from the side of its track on which the τ flew"
        yield from Finding(f"direction of {label}", problem, cure, cure).if_shown_by(wrong_side)
