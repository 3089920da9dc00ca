"""The sample with decays, in the shapes that the tests of spins need."""

import functools

import awkward as ak
import numpy as np
from support import ROOT, polar_met

import mmc_fast
from mmc_fast.files.sources import Source
from mmc_fast.studies.simulation.sample import arguments, primary_vertex
from mmc_fast.studies.simulation.storage import read_samples

HIGGS_CP = ROOT / "data" / "higgs_cp.root"
SPIN = {"outputs": "spin", "parent_mass": 125}
PARENTS = {"h": (125, 0, "scalar"), "z": (91.19, 2.5, "vector")}
COVARIANCE = {"xx": "00", "xy": "10", "xz": "20", "yy": "11", "yz": "21", "zz": "22"}


@functools.cache
def _sample():
    return {name: column for name, column in read_samples([Source(str(HIGGS_CP))]).items() if name[0] != "n"}


def decays(count=300, mode=None, pdg_id=None):
    """Events whose leg 2 has this fine decay mode, and whose leg 1 this type. Products are padded rows."""
    sample = _sample()
    wanted = (sample["tau2_pdg_id"] == 15) & ((mode is None) | (sample["tau2_fine_decay_mode"] == mode))
    rows = np.flatnonzero(wanted & ((pdg_id is None) | (sample["tau1_pdg_id"] == pdg_id)))[:count]
    return {name: column[rows] for name, column in sample.items()}


def without(sample, *parts):
    return {name: column for name, column in sample.items() if not any(part in name for part in parts)}


def flat(result):
    """With the columns of a file."""
    columns = {}
    for name in result.fields if isinstance(result, ak.Array) else result:
        value = result[name]
        is_vector = name.startswith(("spin_tau", "constrained_"))
        members = (("px", "py") if "met_fit" in name else ("pt", "eta", "phi", "mass")) if is_vector else ()
        columns |= {f"{name}_{each}": np.asarray(getattr(value, each)) for each in members} or {name: np.asarray(value)}
    return columns


def spins(sample, **options):
    vertex = primary_vertex(sample) if "pv_x" in sample else None
    return flat(mmc_fast.reconstruct(*arguments(sample), primary_vertex=vertex, **SPIN | options))


def phasor(result):
    return result["cp_weight"] * np.exp(1j * result["phi_cp"])


def lists(sample, leg=2):
    exists = sample[f"tau{leg}_product_pt"] > 0
    names = ("pt", "eta", "phi", "pdg_id")
    return {name: ak.unflatten(sample[f"tau{leg}_product_{name}"][exists], exists.sum(axis=1)) for name in names}


def nanoaod_v15(sample):
    """μτ events. A soft decoy, with a product of its own, stands before each τ, and every fifth event has no muon."""
    count = len(sample["event"])
    has_muon, ones = np.arange(count) % 5 != 4, np.ones(count, "f4")
    columns = {"run": ones.astype("u4"), "luminosityBlock": ones.astype("u4"), "event": sample["event"]}
    names = {name: name for name in ("pt", "eta", "phi", "mass", "charge")} | {"ipLengthSig": "ip_significance"}
    names |= {f"IP{axis}": f"ip_{axis}" for axis in "xyz"}
    muon = {name: sample[f"tau1_{field}"] for name, field in names.items()} | {"pdgId": -13 * sample["tau1_charge"]}
    columns |= {f"Muon_{name}": ak.unflatten(values[has_muon], 1 * has_muon) for name, values in muon.items()}

    names |= {"decayMode": "decay_mode", "decayModePNet": "fine_decay_mode"}
    names |= {f"refitSV{axis}": f"sv_{axis}" for axis in "xyz"}
    names |= {f"refitSVcov{digits}": f"sv_cov_{axes}" for axes, digits in COVARIANCE.items()}
    tau = {name: np.nan_to_num(sample[f"tau2_{field}"]) for name, field in names.items()}
    tau["hasRefitSV"] = np.isfinite(sample["tau2_sv_x"])
    decoy = tau | {"pt": 5 * ones}
    columns |= {f"Tau_{name}": ak.from_regular(np.stack([decoy[name], tau[name]], 1)) for name in tau}
    products = lists(sample)
    products |= {"pdgId": products.pop("pdg_id"), "tauIdx": ak.ones_like(products["pt"], dtype="i2")}
    for name, column in products.items():
        columns[f"TauProd_{name}"] = ak.concatenate(
            [column, ak.zeros_like(column[:, :1]) if name == "tauIdx" else column[:, :1]], axis=1
        )

    for axis in "xyz":
        columns[f"PVBS_{axis}"] = ak.unflatten(sample[f"pv_{axis}"], np.ones(count, int))
        columns[f"PV_{axis}"] = sample[f"pv_{axis}"] + np.float32(0.003)
    for met in ("PuppiMET", "PFMET"):
        columns |= dict(zip((f"{met}_pt", f"{met}_phi"), polar_met(sample), strict=True))
        columns |= {f"{met}_cov{axes.upper()}": sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
    return columns
