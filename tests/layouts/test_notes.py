"""A file that would give a wrong mass is refused with the cause and the cure. One that only may gets a note."""

import json

import awkward as ak
import numpy as np
import pytest
from support import (
    CASES,
    NATIVE,
    arguments,
    higgs,
    layout_text,
    mutau,
    nanoaod,
    polar_met,
    read,
    scan,
    take,
    toy_pairs,
    write,
)

SAMPLE = {name: mutau(200)[name] for name in NATIVE}
LEGS = ("tau1_pt", "tau1_mass", "tau2_pt", "tau2_mass")
NATIVE_LAYOUT = layout_text("native")


def in_mev(*names, sample=SAMPLE):
    return sample | {name: sample[name].astype(float) * (1e6 if "cov" in name else 1e3) for name in names}


@pytest.fixture
def run(command, tmp_path):
    def call(columns, *flags, code=0, name="in.root"):
        return command("run", write(tmp_path / name, columns), "-o", "out.root", "--overwrite", *flags, code=code).err

    return call


def test_legs_in_mev_and_met_in_gev(run, tmp_path):
    advice = run(in_mev(*LEGS), code=2)
    assert 'units = "MeV"' in advice
    assert "add --units" not in advice
    assert "MET is too small" in run(in_mev(*LEGS), "--units", "MeV", code=2)
    for layout, flags in (
        (NATIVE_LAYOUT.replace("[met]", '[met]\nunits = "GeV"'), ["--units", "MeV"]),
        (NATIVE_LAYOUT.replace("[tau1]", '[tau1]\nunits = "MeV"').replace("[tau2]", '[tau2]\nunits = "MeV"'), []),
    ):
        (tmp_path / "mine.toml").write_text(layout)
        vary = ["--vary", "same:tau2.pt=tau2_pt,met.x=met_x"]
        assert "note" not in run(in_mev(*LEGS), "--layout", "mine.toml", *vary, *flags)
        for name in ("mmc_mass", "mmc_mass_same"):
            np.testing.assert_allclose(read(tmp_path / "out.root")[name], scan(SAMPLE)["mass"], rtol=1e-4)


def test_a_field_and_the_jets_have_units_of_their_own(run, tmp_path):
    columns = SAMPLE | {"met_sum_et": np.full(200, 400.0), "jet_pt": np.full(200, 80.0), "jet_phi": np.zeros(200)}
    model, mixed = ["--met-model", "p0=2,p1=0.5,jet_stochastic=1"], in_mev("met_sum_et", "jet_pt", sample=columns)
    assert "note" not in run(columns, *model)
    expected = read(tmp_path / "out.root")["mmc_mass"]
    notes = run(mixed, *model, code=2)
    assert "(sum_et) of MET is too large" in notes
    assert "jets' summed pT is too large" in notes
    layout = NATIVE_LAYOUT.replace('"met_sum_et"', '{ column = "met_sum_et", units = "MeV" }')
    (tmp_path / "mine.toml").write_text(layout + 'units = "MeV"\n')
    assert "note" not in run(mixed, *model, "--layout", "mine.toml")
    np.testing.assert_allclose(read(tmp_path / "out.root")["mmc_mass"], expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("columns", "flags", "message"),
    [
        (in_mev("tau1_pt"), [], "pT of tau1 is too large"),
        (in_mev("met_cov_xx", "met_cov_xy", "met_cov_yy"), [], "covariance of MET is too large"),
        (SAMPLE, ["--met-model", "p0=15000"], "in GeV"),
        (SAMPLE | {name: 0 * SAMPLE[name] for name in NATIVE[-3:]}, [], "never filled"),
        (SAMPLE | {"up": 1e3 * SAMPLE["met_x"]}, ["--vary", "v:met.x=up"], "MET in the variation 'v' is too large"),
        ({name: each for name, each in SAMPLE.items() if "pdg" not in name}, ["--channel", "tt"], "check --channel"),
        (SAMPLE | {"tau2_pt_up": SAMPLE["tau2_pt"]}, ["--vary", "v:tau1.pt=tau2_pt_up"], "another object"),
    ],
)
def test_a_proven_mistake_is_refused_before_any_output(run, tmp_path, columns, flags, message):
    assert message in run(columns, *flags, code=2)
    assert [path.name for path in tmp_path.iterdir()] == ["in.root"]


def test_a_doubt_is_a_note_of_run_and_inspect_and_in_the_report(run, command, tmp_path):
    message = "τ's own mass"
    assert message in run(SAMPLE | {"tau2_mass": np.full(200, 1.776)}, "--report", "report.json")
    assert message in json.loads((tmp_path / "report.json").read_text())["files"][0]["notices"][0]
    assert message in command("inspect", "in.root").out


def test_small_chunks_and_placeholders_stay_quiet(run, tmp_path):
    sample = {name: higgs()[name] for name in NATIVE}
    for name in ("tau1_pt", "tau2_pt", "tau2_mass", "met_x", "met_y", "met_cov_xx", "met_cov_yy"):
        sample[name][::10] = 9999
    assert "note" not in run(sample, "--chunk-size", 40)
    np.testing.assert_array_equal(np.isnan(read(tmp_path / "out.root")["mmc_mass"]), np.arange(5000) % 10 == 0)


def test_true_extremes_stay_quiet(run):
    for sample in (toy_pairs(2000, 0, 300, met_sigma=60), take(higgs(), polar_met(higgs())[0] < 4)):
        assert "note" not in run(sample)


def test_a_unit_that_changes_later_in_a_file(run, tmp_path):
    late = {name: np.r_[higgs()[name], column] for name, column in in_mev("met_x", "met_y").items()}
    assert "MET is too large" in run(late, "--chunk-size", 1000, code=2)
    assert not (tmp_path / "out.root").exists()


def test_a_collection_in_the_wrong_unit_though_no_pair_passes(run):
    columns = nanoaod(mutau(50))
    notes = run(columns | {"Muon_pt": columns["Muon_pt"] / 1e3}, "--channel", "mt", "--cut", "pt>15", code=2)
    assert "pT of tau1 is too small" in notes


def test_a_vector_with_two_sets_of_coordinates(run, tmp_path):
    tau1, tau2, met = arguments(SAMPLE)
    pt, phi = polar_met(SAMPLE)
    layout = 'version = 1\n[tau1]\np4 = "a"\npdg_id = 13\n[tau2]\np4 = "b"\npdg_id = 15\n[met]\np4 = "met"\n'
    (tmp_path / "mine.toml").write_text(layout)
    for factor in (1, 1.1):
        columns = {"a": ak.zip(tau1), "b": ak.zip(tau2), "met": ak.zip(met | {"pt": factor * pt, "phi": phi})}
        notes = run(
            columns, "--layout", "mine.toml", "--met-sigma", 15, name="in.parquet", code=0 if factor == 1 else 2
        )
        assert ("its pt would have no effect" in notes) == (factor != 1)


@pytest.mark.parametrize("change", ["tau1.pt=Tau_pt", "scale1=Tau_mass", "tau2.mass=Muon_mass", "met.pt=Tau_pt"])
@pytest.mark.parametrize("choice", [[], ["--index", "run,run"]])
def test_a_variation_with_another_collections_lists(run, change, choice):
    error = run(nanoaod(mutau(10)), "--channel", "mt", "--vary", f"v:{change}", *choice, code=2)
    assert "belongs to another object" in error


def test_and_where_those_lists_are_just_as_long(run):
    columns = {name: each[:, :1] if each.ndim > 1 else each for name, each in nanoaod(mutau(4)).items()}
    assert "Tau_pt, which by its name belongs" in run(columns, "--channel", "mt", "--vary", "v:tau1.pt=Tau_pt", code=2)
    assert "note" not in run(columns, "--channel", "mt", "--vary", "v:tau2.pt=Tau_pt,met.pt=MET_pt")


def test_each_variation_has_its_flags_counted(command, tmp_path):
    columns = nanoaod(mutau(10)) | {"broken": np.full(10, np.nan), "some": np.r_[-999, np.ones(9)]}
    vary = ["--vary", "jer:met.pt=broken", "--vary", "few:met_scale=some", "--vary", "tes:scale2=1.01"]
    inputs = [write(tmp_path / f"{name}.root", columns) for name in "ab"]
    done = command("run", *inputs, "-o", "out/", "--channel", "mt", "--chunk-size", 3, *vary)
    assert "no event got a mass in the variation jer; 16 have INVALID_MET" in done.err
    assert "in the variation few: NO_RESULT 6, INVALID_MET 2, NO_PAIR 4" in done.out
    report = json.loads((tmp_path / "out" / "mmc_report.json").read_text())
    for counts, inputs in ((report, 2), (report["files"][0], 1)):
        found = {name: flags["NO_RESULT"] / inputs for name, flags in counts["variation_flags"].items()}
        assert found == {"jer": 10, "few": 3, "tes": 2}


@pytest.mark.parametrize(
    ("raw_jet", "flags", "noted"),
    [(0, ["--no-identification"], True), (1, ["--no-identification"], False), (0, [], False)],
)
def test_raw_jets_are_noted_if_any_is_chosen(run, raw_jet, flags, noted):
    columns = nanoaod(take(mutau(), np.arange(3001) % 400), ("PFMET", "PuppiMET"))
    is_tau = (ak.local_index(columns["Tau_pt"]) != raw_jet) | (np.arange(3001) < 3000)
    assert ("plain jets" in run(columns | {"Tau_idDecayModeNewDMs": is_tau}, "--channel", "mt", *flags)) == noted


def test_crowns_covariance_goes_with_pf_met_too(run, tmp_path):
    columns = read(CASES / "crown_2026.root")
    columns |= {"pfmet": 1.5 * columns["puppimet"], "pfmetphi": columns["puppimetphi"]}
    assert "add --met pfmet" in run(columns, "--channel", "mt")
    assert "note" not in run(columns, "--channel", "mt", "--met-sigma", 15)
    run(columns | {"puppimet": columns["pfmet"]}, "--channel", "mt")
    expected = read(tmp_path / "out.root")["mmc_mass"]
    assert "only in samples before 2024" in run(columns, "--channel", "mt", "--met", "pfmet")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], expected)
    older = {name.replace("puppimet", "met"): column for name, column in columns.items()}
    assert "may not describe met" in run(older, "--channel", "mt")
    assert "note" not in run({name: each for name, each in older.items() if "pfmet" not in name}, "--channel", "mt")
