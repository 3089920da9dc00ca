import runpy

import awkward as ak
import numpy as np
import pytest
from support import ROOT, mutau, nanoaod, scan, write

import mmc_fast
from mmc_fast.resources import allowance

nanoevents = pytest.importorskip("coffea.nanoevents")
processor = pytest.importorskip("coffea.processor")
pytestmark = pytest.mark.filterwarnings("ignore:Missing cross-reference", "ignore:Branch .* already exists")
NEEDED = {
    *(f"{leg}_{field}" for leg in ("Muon", "Tau") for field in ("pt", "eta", "phi", "mass")),
    *("nMuon", "nTau", "Muon_pdgId", "Tau_decayMode", "MET_pt", "MET_phi", "MET_covXX", "MET_covXY", "MET_covYY"),
}


@pytest.fixture(scope="module")
def nano(tmp_path_factory):
    return write(tmp_path_factory.mktemp("coffea") / "nano.root", nanoaod(mutau(), ("MET", "PuppiMET", "PFMET")))


@pytest.fixture(params=["eager", "virtual", "dask"])
def mode(request):
    if request.param == "dask":
        pytest.importorskip("dask_awkward")
    return request.param


def load(path, mode, **options):
    files = {
        str(path): {"object_path": "Events", "steps": [[0, 150], [150, 400]]}
        if mode == "dask" and "nano_" not in path.name
        else "Events"
    }
    return nanoevents.NanoEventsFactory.from_root(files, mode=mode, **options).events()


def computed(array):
    return array.compute(scheduler="sync") if hasattr(array, "compute") else array


def expected():
    return scan(mutau())["mass"][np.arange(400) % 5 != 4]


@pytest.mark.parametrize("met", ["MET", "PuppiMET", "PFMET"])
def test_leading_legs(nano, mode, met):
    events = load(nano, mode)
    events = events[ak.num(events.Tau) > 0]
    result = mmc_fast.reconstruct(events.Muon[:, 0], events.Tau[:, 0], events[met])
    assert hasattr(result, "compute") == (mode == "dask")
    np.testing.assert_allclose(computed(result.mass), expected(), rtol=1e-4)


def test_firsts_cartesian_and_combinations(nano, mode):
    events = load(nano, mode)
    firsts = computed(mmc_fast.reconstruct(ak.firsts(events.Muon), ak.firsts(events.Tau), events.MET).mass)
    assert ak.is_none(firsts).tolist() == (np.arange(400) % 5 == 4).tolist()
    np.testing.assert_allclose(ak.drop_none(firsts), expected(), rtol=1e-4)

    pairs = ak.cartesian({"muon": events.Muon, "tau": events.Tau})
    crossed = computed(mmc_fast.reconstruct(pairs.muon, pairs.tau, events.MET).mass)
    assert ak.firsts(crossed).tolist() == firsts.tolist()
    pairs = ak.combinations(events.Tau, 2, fields=["one", "two"])
    combined = computed(mmc_fast.reconstruct(pairs.one, pairs.two, events.MET).mass)
    assert (ak.num(combined) * 2).tolist() == ak.num(crossed).tolist()


def test_options_work_in_every_mode(nano, mode):
    def call(events):
        options = {
            "met_sigma": mmc_fast.MetModel(3, 0.5, jet_stochastic=1),
            "jets": events.Muon,
            "outputs": "kinematics",
        }
        variations = {"up": mmc_fast.Variation(scale2=1.05, met=events.PuppiMET)}
        result = mmc_fast.reconstruct(
            ak.firsts(events.Muon), ak.firsts(events.Tau), events.MET, variations=variations, **options
        )
        return computed((result.tau1_up + result.tau2_up).mass).tolist()

    masses = call(load(nano, mode))
    assert masses == call(load(nano, "eager"))
    assert np.median([mass for mass in masses if mass]) == pytest.approx(130, rel=0.08)


def firsts(events):
    return mmc_fast.reconstruct(ak.firsts(events.Muon), ak.firsts(events.Tau), events.MET)


def test_virtual_mode_reads_only_the_needed_branches(nano):
    log = []
    firsts(load(nano, "virtual", access_log=log))
    assert {getattr(entry, "branch", entry) for entry in log} == NEEDED


def test_dask_mode_reads_only_the_needed_branches(nano):
    (branches,) = pytest.importorskip("dask_awkward").necessary_columns(firsts(load(nano, "dask")).mass).values()
    assert set(branches) == NEEDED


@pytest.mark.parametrize("tracer", ["trace_with_typetracer", "trace_with_length_zero_array"])
def test_tracing_finds_the_needed_branches(nano, tracer):
    from coffea.nanoevents import trace

    assert set(getattr(trace, tracer)(firsts, load(nano, "virtual"))) == NEEDED


@pytest.mark.parametrize(
    ("name", "met"), [("nano_dy.root", "MET"), ("nano_tt_v15.root", "PuppiMET"), ("nano_tt_v15.root", "PFMET")]
)
def test_real_nanoaod_agrees_with_the_command(reference_data, tmp_path, mode, name, met):
    from support import read

    path = reference_data / "real" / name
    mmc_fast.run(path, tmp_path / "out.parquet", channel="mt", met=met, identification=False)
    written = read(tmp_path / "out.parquet")
    events = load(path, "virtual" if mode == "eager" and "v15" in name else mode)
    pairs = ak.cartesian([events.Muon, events.Tau], nested=True)
    masses = computed(mmc_fast.reconstruct(pairs["0"], pairs["1"], events[met]).mass)
    (rows,) = np.nonzero(written["mmc_index1"] >= 0)
    assert len(rows) > 5
    np.testing.assert_allclose(
        masses[rows, written["mmc_index1"][rows], written["mmc_index2"][rows]], written["mmc_mass"][rows], rtol=1e-5
    )


def test_example_processor_on_every_executor(nano, cluster):
    histogram = runpy.run_path(str(ROOT / "docs" / "examples" / "processor.py"))["histogram"]
    executors = (
        processor.IterativeExecutor(status=False),
        processor.FuturesExecutor(workers=2, status=False),
        processor.DaskExecutor(client=cluster, status=False),
    )
    first, *others = (histogram([str(nano)], executor, chunksize=150) for executor in executors)
    assert all(other == first for other in others)
    assert 310 <= first.sum(flow=True) <= 320
    assert first[100j:150j].sum() > 0.6 * first.sum()


def test_workers_take_one_thread_each(cluster):
    assert cluster.submit(allowance, None).result().threads == 1


def test_choosing_the_pair_in_every_mode(nano, mode):
    events = load(nano, mode)
    muon, tau = mmc_fast.choose_pair(events.Muon, events.Tau[events.Tau.pt > 20])
    masses = computed(mmc_fast.reconstruct(muon, tau, events.MET).mass)
    apart = ak.drop_none(computed(ak.firsts(events.Muon).delta_r(ak.firsts(events.Tau)))) >= 0.5
    np.testing.assert_allclose(ak.drop_none(masses), expected()[apart], rtol=1e-4)
    assert len(masses) == 400


def test_muons_among_the_taus_are_flagged_or_not_chosen(reference_data):
    events = load(reference_data / "real" / "nano_dy.root", "virtual")
    assert ak.sum(firsts(events).status & mmc_fast.Status.LEGS_OVERLAP > 0) == 5
    chosen = mmc_fast.reconstruct(*mmc_fast.choose_pair(events.Muon, events.Tau), events.MET)
    assert ak.min(chosen.mass) > 20


def test_the_fitted_pair_plus_a_jet(nano, mode):
    events = load(nano, mode)
    events = events[ak.num(events.Tau) > 0]
    pair = mmc_fast.reconstruct(events.Muon[:, 0], events.Tau[:, 0], events.MET, outputs="kinematics").pair
    jet = events.Tau[:, 1]
    energy, *momentum = (computed(getattr(pair, name) + getattr(jet, name)) for name in ("energy", "px", "py", "pz"))
    expected = np.sqrt(energy**2 - sum(each**2 for each in momentum))
    np.testing.assert_allclose(computed(pair.add(jet).mass), expected, rtol=1e-2)
