"""Shifts under the names that frameworks give them, and the notes on those that are not used."""

import numpy as np
import pytest
from support import mutau, nanoaod, polar_met, read, scan, write

from mmc_fast.layouts.layout import ShiftNaming
from mmc_fast.layouts.mets import stored_mets
from mmc_fast.layouts.shift_names import stored_shifts

SAMPLE = mutau(40)
PT, PHI = polar_met(SAMPLE)
PAIRED = np.arange(40) % 5 != 4
UP_DOWN, NOSYS = ShiftNaming("", "", ("Up", "Down"), {}), ShiftNaming("_", "NOSYS", (), {})


@pytest.mark.parametrize(
    ("naming", "nominal", "shifted", "shift"),
    [
        (NOSYS, "met_NOSYS_met", "met_JET_JER__1up_met", "JET_JER__1up"),
        (NOSYS, "met_soft_NOSYS_met", "met_soft_JER__1up_met", "JER__1up"),
        (NOSYS, "NOSYS_tau_pt", "TES__1up_tau_pt", "TES__1up"),
        (NOSYS, "tau_pt_NOSYS", "tau_pt_TES__1up", "TES__1up"),
        (UP_DOWN, "MET_pt", "MET_jes_totalUp_pt", "jes_totalUp"),
        (UP_DOWN, "MET_T1_pt", "MET_T1_pt_jesUp", "jesUp"),
        (UP_DOWN, "Jet_pt_nom", "Jet_pt_jesUp", "jesUp"),
        (UP_DOWN, "Tau_ptCorr", "Tau_ptCorrUp", "Up"),
        (ShiftNaming("_", "", ("Up", "Down"), {}), "metphi", "metphi_JESUp", "JESUp"),
    ],
)
def test_a_shifted_column_belongs_to_the_closest_nominal_one(naming, nominal, shifted, shift):
    others = ["met_NOSYS_met", "met_soft_NOSYS_met", "MET_pt", "MET_T1_pt", "Tau_pt", "met"]
    assert stored_shifts([*others, nominal, shifted], naming) == {shift: {nominal: shifted}}


def test_mets_by_their_names():
    pairs = {
        "MET_T1": ("MET_T1_pt", "MET_T1_phi"),
        "MET_nom": ("MET_pt_nom", "MET_phi_nom"),
        "puppimet": ("puppimet", "puppimetphi"),
        "met_raw": ("met_raw_px", "met_raw_py"),
        "GenMissingET": ("GenMissingET.MET", "GenMissingET.Phi"),
    }
    found = stored_mets(["Jet_pt", "Jet_phi", "CaloMET_pt", *(name for each in pairs.values() for name in each)])
    assert {name: tuple(each.values()) for name, each in found.items()} == pairs


def mass(factor, **options):
    return scan(SAMPLE | {name: np.float32(factor) * SAMPLE[name] for name in ("met_x", "met_y")}, **options).mass


@pytest.fixture
def run(command, tmp_path):
    def call(columns, *flags, code=0):
        words = write(tmp_path / "in.root", columns), "-o", "out.root", "--overwrite", "--channel", "mt", *flags
        told = command("run", *words, *(["--min-delta-r", 0] if "Tau_pt" in columns else []), code=code).err
        return told, {} if code else read(tmp_path / "out.root")

    return call


@pytest.mark.parametrize(
    ("met", "nominal", "shifted", "note"),
    [
        ("MET_nom", "MET_{}_nom", "MET_{}_jesUp", "lie around MET_phi_nom, MET_pt_nom, which this run does not read"),
        ("MET_T1", "MET_T1_{}", "MET_T1_{}_jesUp", "belong to the MET MET_T1"),
    ],
)
def test_a_met_that_was_corrected_again(command, run, met, nominal, shifted, note):
    columns = nanoaod(SAMPLE) | {"Tau_pt_jesUp": nanoaod(SAMPLE)["Tau_pt"]}
    for pattern, factor in ((nominal, 1.2), (shifted, 1.3)):
        columns |= {pattern.format("pt"): np.float32(factor) * PT, pattern.format("phi"): PHI}
    for told in (run(columns, "--shifts", "*", code=2)[0], command("inspect", "in.root", "--channel", "mt").out):
        assert note in told
        assert f"add --met {met}" in told
    for name in (met, nominal.format("pt")):
        told, found = run(columns, "--shifts", "*", "--met", name)
        assert "note" not in told
        np.testing.assert_allclose(found["mmc_mass"][PAIRED], mass(1.2)[PAIRED], rtol=1e-4)
        np.testing.assert_allclose(found["mmc_mass_jesUp"][PAIRED], mass(1.3)[PAIRED], rtol=1e-4)


def test_a_stored_met_has_its_own_covariance_or_none(run):
    columns = nanoaod(SAMPLE) | {
        f"{name}_{key}": each for name in ("METFix", "RawMET") for key, each in (("pt", PT), ("phi", PHI))
    }
    columns |= {f"METFix_cov{axes.upper()}": 4 * SAMPLE[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
    found = run(columns, "--met", "METFix")[1]["mmc_mass"]
    np.testing.assert_allclose(found[PAIRED], mass(1, resolution_scale=2)[PAIRED], rtol=1e-4)
    assert "has no covariance" in run(columns, "--met", "RawMET", code=2)[0]
    assert "did you mean RawMET" in run(columns, "--met", "RawMet", code=2)[0]


def test_shifts_that_are_seen_and_not_used_are_named(run):
    columns = nanoaod(SAMPLE) | {"MET_T1_pt": PT, "MET_T1_phi": PHI, "MET_T1_pt_jesUp": PT, "w": PT, "w_btagUp": PT}
    told, _ = run(columns, "--shifts", "*", code=2)
    assert "add --met MET_T1" in told
    told, _ = run(columns | {"MET_pt_otherUp": PT}, "--shifts", "other*,btag*", code=2)
    assert "btagUp have no outputs, as they change only columns that are not read: w" in told
    assert "note" not in run(columns | {"MET_pt_otherUp": PT}, "--shifts", "other*")[0]


def taufw(**more):
    names = {"pt": "pt", "eta": "eta", "phi": "phi", "m": "mass"}
    columns = {f"{name}_{leg}": SAMPLE[f"tau{leg}_{field}"] for leg in (1, 2) for name, field in names.items()}
    return columns | {"met": PT, "metphi": PHI, "met_JESUp": np.float32(1.1) * PT, "metphi_JESUp": PHI} | more


def test_taufw(run):
    told, found = run(taufw(), "--met-sigma", 15, "--shifts", "*")
    assert "note" not in told
    np.testing.assert_allclose(found["mmc_mass_JESUp"], mass(1.1, met_sigma=15), rtol=1e-4)


@pytest.mark.parametrize(
    ("more", "flags", "note"),
    [
        ({"met_JESDown": PT}, [], "there is no column metphi_JESDown"),
        ({"met_JESUp": 1.03 + 0 * PT}, [], "the momentum of MET in the shift 'JESUp' is 0.0"),
        ({"pt_2_TESUp": 1.03 + 0 * PT}, [], "the momentum of tau2 in the shift 'TESUp' is 0.02"),
        ({}, ["--vary", "up:scale2=pt_2"], "scale2 in the variation 'up' is"),
    ],
)
def test_a_mistake_in_a_shift_is_refused(run, more, flags, note):
    assert note in run(taufw(**more), "--met-sigma", 15, "--shifts", "*", *flags, code=2)[0]
