"""Notice impact parameters that point the wrong way, and decay modes that contradict the tracks."""

from collections.abc import Iterator

import numpy as np

from mmc_fast.constants import HEAVIEST_PION, TAU
from mmc_fast.kernels.angles import delta_phi
from mmc_fast.model.decays import TRACKS
from mmc_fast.model.events import Columns

LONGEST_IMPACT = 0.2  # cm; a longer one is a fake's or a placeholder
LARGEST_COSINE = 0.07  # of the median angle to the track, beyond which an impact parameter is not across it
LEAST_OPENING = 0.005  # between a leg and its track, for the leg to show on which side the τ flew
FEWEST_SIGNS, LEAST_SIGNIFICANCE = 16, 3.0


def _columns(leg: Columns, *names: str) -> list[np.ndarray]:
    """Return the fields as equally long columns, with NaN for one that is absent."""
    size = np.broadcast_shapes((1,), *(leg[name].shape for name in ("pt", "ip_x", "d0", "track1_pt") if name in leg))
    return [np.broadcast_to(np.asarray(leg.get(name, np.nan), float), size) for name in names]


def _leading_track(leg: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Return η and φ of each leg's hardest track, or NaN if that is not known."""
    eta, phi, mass, pdg_id = _columns(leg, "eta", "phi", "mass", "pdg_id")
    is_a_track = (abs(pdg_id) != TAU) | ((mass > 0.1) & (mass < HEAVIEST_PION))
    hardest, eta, phi = (
        np.where(abs(pdg_id) == TAU, 0, np.inf),
        np.where(is_a_track, eta, np.nan),
        np.where(is_a_track, phi, np.nan),
    )
    for track in TRACKS:
        pt, own_eta, own_phi = _columns(leg, *(f"{track.name}_{field}" for field in ("pt", "eta", "phi")))
        hardest, eta, phi = (
            np.where(pt > hardest, new, old) for new, old in ((pt, hardest), (own_eta, eta), (own_phi, phi))
        )
    return eta, phi


def impact_problems(label: str, leg: Columns) -> Iterator[tuple[str, str]]:
    """Yield each likely mistake in the direction of a leg's impact parameter, with its cure."""
    (eta, phi), (x, y, z, d0, z0) = _leading_track(leg), _columns(leg, "ip_x", "ip_y", "ip_z", "d0", "z0")
    names, cure = ("d0", "z0"), "the track must pass through (−d0·sin φ, d0·cos φ, z0), so Delphes's D0 needs a minus"
    if "ip_x" in leg:
        d0, outward = y * np.cos(phi) - x * np.sin(phi), x * np.cos(phi) + y * np.sin(phi)
        z0, length = z - outward * np.sinh(eta), np.sqrt(x * x + y * y + z * z)
        # The closest point may be that in space, or that in x and y.
        cosines = np.array([(outward + z * np.sinh(eta)) / np.cosh(eta) / length, outward / np.hypot(x, y)])
        cosines = abs(cosines[:, (length < LONGEST_IMPACT) & np.isfinite(cosines).all(axis=0)])
        if cosines.shape[1] >= FEWEST_SIGNS and np.median(cosines, axis=1).min() > LARGEST_COSINE:
            cure = (
                "give each leg the vector from the primary vertex to its own hardest track, and dxy and dz as d0 and z0"
            )
            yield f"the impact parameter of {label} is not at right angles to its track", cure
            return
        names, cure = ("impact parameter",) * 2, "it must point from the primary vertex to the track, so check its sign"
    leg_eta, leg_phi = _columns(leg, "eta", "phi")
    for name, distance, side in zip(names, (d0, z0), (delta_phi(leg_phi, phi), leg_eta - eta), strict=True):
        signs = np.sign(distance * side)[(abs(side) > LEAST_OPENING) & (abs(distance) < LONGEST_IMPACT)]
        if len(signs) >= FEWEST_SIGNS and signs.sum() < -LEAST_SIGNIFICANCE * np.sqrt(len(signs)):
            yield f"the {name} of {label} points away from the side of its track on which the τ flew", cure
            return


def modes_contradict_tracks(leg: Columns) -> bool:
    """Return whether most legs with one track, or most with three, have a decay mode for another number of them."""
    fine, mode, pdg_id, *pts = _columns(
        leg, "fine_decay_mode", "decay_mode", "pdg_id", *(f"{each.name}_pt" for each in TRACKS)
    )
    mode, tracks = np.where((fine >= 0) & (fine < 15), fine, mode), np.sum([pt > 0 for pt in pts], axis=0)
    is_classified = (abs(pdg_id) == TAU) & (mode >= 0) & (mode < 15)
    groups = ((1 + mode // 5 != prongs)[is_classified & (tracks == prongs)] for prongs in (1, 3))
    return any(len(wrong) >= FEWEST_SIGNS and wrong.mean() > 0.5 for wrong in groups)
