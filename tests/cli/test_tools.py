import json

import pytest
from support import HIGGS, Z, higgs, mutau, nanoaod, polar_met, scan, write


def test_inspect_says_what_is_missing(command, tmp_path):
    path = write(tmp_path / "nano.root", nanoaod(mutau(10)))
    shown = command("inspect", path, "--columns").out
    assert all(
        text in shown for text in ("tree Events: 10 rows", "layout: nanoaod", "add --channel", "Tau_pt: var * float32")
    )
    assert "ready to run" in command("inspect", path, "--channel", "mt").out


def test_plot_overlays_outputs_beside_the_visible_mass(command, tmp_path):
    pytest.importorskip("mplhep")
    command("run", HIGGS, "-o", r"_h$\x$.root", "--outputs", "visible", "--prefix", "a_")
    command("run", Z, "-o", "z.csv")
    command("plot", r"_h$\x$.root", "z.csv", "-o", "masses.svg", "--normalise", "--true-mass", 125, "--points", "z")
    picture = (tmp_path / "masses.svg").read_text()
    assert all(label in picture for label in (", MMC mass", ", visible mass", "<!-- z -->", "True mass"))
    command("plot", "z.csv", "--label", "Z, simulated", "-o", "z.svg")
    assert "Z, simulated" in (tmp_path / "z.svg").read_text()
    assert "no column mmc_mass" in command("plot", HIGGS, code=2).err


@pytest.mark.parametrize("method", ["fast", "paper"])
def test_plot_of_one_entry(command, tmp_path, method):
    pytest.importorskip("mplhep")
    for path in (HIGGS, write(tmp_path / "in.parquet", higgs(9)), write(tmp_path / "in.csv", higgs(9))):
        command("plot", path, "--entry", 7, "--method", method, "-o", "event.svg", "--overwrite")
        assert f"mass: {scan(higgs(9), method=method)['mass'][7]:.1f} GeV" in (tmp_path / "event.svg").read_text()
    assert "no entry 5000" in command("plot", HIGGS, "--entry", 5000, code=2).err


def test_bench(command, tmp_path):
    shown = command("bench", "--seconds", 0.2, "--json", "bench.json").out
    results = json.loads((tmp_path / "bench.json").read_text())
    assert {(row["method"], row["channel"]) for row in results["rates"]} == {
        (method, channel) for method in ("fast", "paper") for channel in ("all", "had-had", "lep-had", "lep-lep")
    }
    assert {row["channel"] for row in results["spin_rates"]} == {"all", "had-had", "lep-had", "lep-lep"}
    assert {row["channel"] for row in results["system_rates"]} == {"all", "had-had", "lep-had"}
    assert "spin    all" in shown
    assert "system  all" in shown
    assert all(text in shown for text in ("-bit vectors", "numba ", "First call", "events/s"))


def test_bench_on_a_users_file(command, tmp_path):
    pytest.importorskip("mplhep")
    shown = command(
        "bench", write(tmp_path / "nano.root", nanoaod(mutau())), "--channel", "mt", "--seconds", 0.1, "--plot", "b.png"
    ).out
    assert "lep-had" in shown
    assert "had-had" not in shown
    assert "spin" not in shown
    assert "system" not in shown
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")


def test_bench_on_legs_without_a_mass(command, tmp_path):
    names = {"PRI_lep": "tau1", "PRI_tau": "tau2"}
    columns = {f"{name}_{f}": mutau()[f"{leg}_{f}"] for name, leg in names.items() for f in ("pt", "eta", "phi")}
    columns |= dict(zip(("PRI_met", "PRI_met_phi"), polar_met(mutau()), strict=True))
    assert "lep-had" in command("bench", write(tmp_path / "in.csv", columns), "--met-sigma", 15, "--seconds", 0.1).out
