"""What a simple detector with CMS's resolutions makes of the τs' decay products and paths. Lengths are in cm."""

from typing import Any, NamedTuple

import numpy as np
import vector

from mmc_fast import constants as known
from mmc_fast.constants import PHOTON, PION, PION_MASS, TAU, UNKNOWN_DECAY_MODE
from mmc_fast.model.decays import SYMMETRIC
from mmc_fast.model.events import Columns
from mmc_fast.studies.simulation import generator

TRACK_RESOLUTION, TRACK_ANGLE_RESOLUTION = 0.012, 3e-4
SOFTEST_PHOTON = 1.0  # GeV
TWO_PI0_EFFICIENCY = 0.6  # of the fine decay mode
BEAM_SPOT = (1e-3, 1e-3, 3.5)
# The harsh detector is this much worse, and admits only a part of that in its errors. A few errors are far larger.
HARSHNESS, ADMITTED = 1.5, 1.25
TAIL_SHARE, TAIL_WIDTH = 0.05, 3.0


class Noise(NamedTuple):
    random: np.random.Generator
    detector: str  # "ideal", "gaussian" or "harsh"

    def __call__(self, *shape: int) -> np.ndarray:
        """Errors, in units of the resolution."""
        errors = self.random.normal(size=shape)
        if self.detector == "harsh":
            return errors * HARSHNESS * np.where(self.random.random(shape) < TAIL_SHARE, TAIL_WIDTH, 1)
        return errors * (self.detector != "ideal")

    @property
    def admitted(self) -> float:
        return ADMITTED if self.detector == "harsh" else 1.0


def measure_decays(batch: np.ndarray, noise: Noise) -> Columns:
    """Return the measured legs, products, impact parameters and vertices.

    Each leg is the sum of its measured products. Their lists are rows of one length, padded with a pT of 0.
    """
    origin = noise.random.normal(size=(len(batch), 3)) * BEAM_SPOT
    primary = origin + known.PRIMARY_VERTEX_RESOLUTION * noise(len(batch), 3)
    columns = _by_axis("pv", primary)
    for leg in (0, 1):
        decay = batch[:, leg]
        path = decay[:, generator.FLIGHT]
        products = decay[:, generator.PRODUCTS].reshape(len(batch), -1, 5)
        fields = _products(decay, products, noise) | _impact(products, origin + path - primary, noise)
        fields |= _vertex(decay, origin + path, noise) | {"charge": decay[:, generator.CHARGE]}
        columns |= {f"tau{leg + 1}_{name}": column for name, column in fields.items()}
    return columns


def _by_axis(name: str, rows: np.ndarray) -> Columns:
    return {f"{name}_{axis}": column for axis, column in zip("xyz", rows.T, strict=True)}


def _products(decay: np.ndarray, products: np.ndarray, noise: Noise) -> Columns:
    charge, is_hadronic = products[..., 4], decay[:, generator.PDG_ID] == TAU
    is_neutral = (charge == 0) & (products[..., 3] > 0)
    tracks = _smeared(products[charge != 0, :3], TRACK_RESOLUTION, TRACK_ANGLE_RESOLUTION, noise)
    photons = _two_photons(products[is_neutral, :4], noise.random)
    photons = _smeared(photons, known.PHOTON_RESOLUTION, known.PHOTON_ANGLE_RESOLUTION, noise)
    photons[photons[..., 0] < SOFTEST_PHOTON * (noise.detector != "ideal")] = 0

    listed = np.zeros((*charge.shape, 2, 4))  # each product has two places for pT, η, φ and the PDG id
    listed[charge != 0, 0] = np.column_stack([tracks, PION * charge[charge != 0]])
    listed[is_neutral] = np.concatenate([photons, PHOTON * (photons[..., :1] > 0)], axis=-1)
    listed = listed.reshape(len(decay), -1, 4)
    listed = np.take_along_axis(listed, np.argsort(-listed[..., :1], axis=1), axis=1)
    pt, eta, phi, pdg_id = np.moveaxis(listed, -1, 0)
    masses = np.where((abs(pdg_id) == PION) & is_hadronic[:, None], PION_MASS, 0)
    parts: Any = vector.MomentumNumpy4D({"pt": pt, "eta": eta, "phi": phi, "mass": masses})
    visible = parts.sum(axis=1)

    true_mode, has_photons = decay[:, generator.DECAY_MODE], (pdg_id == PHOTON).any(axis=1)
    mode = np.where(is_hadronic, 10 * (true_mode >= 10) + has_photons, UNKNOWN_DECAY_MODE)
    is_found = noise.random.random(len(decay)) < (1 if noise.detector == "ideal" else TWO_PI0_EFFICIENCY)
    return {
        "pt": visible.pt,
        "eta": visible.eta,
        "phi": visible.phi,
        "mass": np.maximum(visible.mass, 0),
        "decay_mode": mode,
        "fine_decay_mode": mode + ((true_mode == 2) & has_photons & is_found),
        "product_pt": pt * is_hadronic[:, None],
        "product_eta": eta,
        "product_phi": phi,
        "product_pdg_id": pdg_id,
    }


def _smeared(momenta: np.ndarray, relative: float, angle: float, noise: Noise) -> np.ndarray:
    """Return the measured pT, η and φ, from px, py and pz on the last axis."""
    x, y, z = np.moveaxis(momenta, -1, 0)
    pt, errors = np.hypot(x, y), noise(3, *x.shape)
    turn = angle * np.hypot(pt, z) / pt
    measured = pt * np.maximum(1 + relative * errors[0], 0.01)
    return np.stack([measured, np.arcsinh(z / pt) + turn * errors[1], np.arctan2(y, x) + turn * errors[2]], axis=-1)


def _two_photons(parents: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the photons of π⁰s, shaped (parent, photon, axis). The rare neutral kaon is treated like a π⁰ too."""
    momentum, energy = parents[:, :3], parents[:, 3:]
    mass = np.sqrt(np.maximum(energy**2 - (momentum**2).sum(axis=1, keepdims=True), 1e-6))
    at_rest = _unit(random.normal(size=momentum.shape))
    along = (at_rest * momentum).sum(axis=1, keepdims=True)
    first = 0.5 * (mass * at_rest + momentum * (1 + along / (energy + mass)))
    return np.stack([first, momentum - first], axis=1)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _impact(products: np.ndarray, path: np.ndarray, noise: Noise) -> Columns:
    """Return a measured impact parameter. `path` leads from the measured primary vertex to the decay."""
    pts = np.hypot(products[..., 0], products[..., 1]) * (products[..., 4] != 0)
    track = _unit(products[np.arange(len(path)), pts.argmax(axis=1), :3])
    scattering = known.SCATTERING / pts.max(axis=1) / np.sqrt(np.hypot(track[:, 0], track[:, 1]))
    sigmas = np.hypot([known.IMPACT_RESOLUTION_XY] * 2 + [known.IMPACT_RESOLUTION_Z], scattering[:, None])
    seen = path + sigmas * noise(*path.shape)
    impact = seen - track * (seen * track).sum(axis=1, keepdims=True)
    length = np.maximum(np.linalg.norm(impact, axis=1), 1e-12)
    along_itself = np.linalg.norm(impact * sigmas, axis=1) / length
    sigma = noise.admitted * np.hypot(along_itself, known.PRIMARY_VERTEX_RESOLUTION)
    return _by_axis("ip", impact) | {"ip_significance": length / sigma}


def _vertex(decay: np.ndarray, place: np.ndarray, noise: Noise) -> Columns:
    """Return a measured decay vertex, which is NaN for a decay with one track."""
    axis, errors = _unit(decay[:, generator.VISIBLE][:, :3]), noise(*place.shape)
    along = axis[:, :, None] * axis[:, None, :]
    root = known.VERTEX_RESOLUTION_ALONG * along + known.VERTEX_RESOLUTION_ACROSS * (np.eye(3) - along)
    absent = np.where(decay[:, generator.DECAY_MODE] >= 10, 0, np.nan)
    covariance = noise.admitted**2 * root @ root + absent[:, None, None]
    columns = _by_axis("sv", place + np.einsum("eij,ej->ei", root, errors) + absent[:, None])
    return columns | {f"sv_cov_{axes}": covariance[:, i, j] for axes, (i, j) in SYMMETRIC.items()}
