"""Samples and shortcuts that the tests share."""

import contextlib
import dataclasses
import functools
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import uproot

import mmc_fast

ROOT = Path(__file__).parents[1]
HIGGS, Z = ROOT / "data" / "higgs.root", ROOT / "data" / "z.parquet"
CASES = ROOT / "tests" / "cases"
TAUFW = ["--channel", "mt", "--met-sigma", 15]  # for the flat files among the cases
LEG = ("pt", "eta", "phi", "mass", "pdg_id", "decay_mode")
MET = ("x", "y", "cov_xx", "cov_xy", "cov_yy")
TAU_MASS = 1.77686


@functools.cache
def _higgs():
    with uproot.open(HIGGS) as file:
        return file["Events"].arrays(library="np")


def higgs(rows=slice(None)):
    rows = slice(rows) if isinstance(rows, int) else rows
    return {name: column[rows].copy() for name, column in _higgs().items()}


def take(sample, rows):
    return {name: column[rows] for name, column in sample.items()}


NATIVE = [*(f"tau{leg}_{field}" for leg in (1, 2) for field in LEG), *(f"met_{field}" for field in MET)]


def arguments(sample):
    legs = [{field: sample[f"tau{leg}_{field}"] for field in LEG} for leg in (1, 2)]
    return [*legs, {field: sample[f"met_{field}"] for field in MET}]


def scan(sample, **options):
    return mmc_fast.reconstruct(*arguments(sample), **options)


def ideal(sample):
    """The same events through a perfect detector."""
    true = {f"tau{leg}_pt": sample[f"true_vis{leg}_pt"] for leg in (1, 2)}
    true |= {f"met_{axis}": sample[f"true_met_{axis}"] for axis in "xy"}
    return sample | true | {f"met_{field}": np.zeros(len(sample["met_x"])) for field in MET[2:]}


def toy_pairs(mass, pt, count, *, met_sigma=10.0, seed=0, prompt=False):
    """Two-body decays written out by hand, parent → ττ and τ → ρν, for masses and boosts that data/ lacks."""
    import vector

    random = np.random.default_rng(seed)

    def decay(parent, parent_mass, mass1, mass2):
        p = np.sqrt((parent_mass**2 - (mass1 + mass2) ** 2) * (parent_mass**2 - (mass1 - mass2) ** 2)) / 2 / parent_mass
        direction = random.normal(size=(3, count))
        x, y, z = p * direction / np.linalg.norm(direction, axis=0)
        first = vector.array({"px": x, "py": y, "pz": z, "E": np.full(count, np.hypot(p, mass1))}).boost_p4(parent)
        return first, parent - first

    angles = {"phi": random.uniform(-np.pi, np.pi, count), "eta": random.normal(0, 0.3, count)}
    parent = vector.array({"pt": np.full(count, pt + 0.0), "mass": np.full(count, mass + 0.0), **angles}).to_xyzt()
    sample, met = {"true_mass": np.full(count, mass)}, met_sigma * ([1, 1j] @ random.normal(size=(2, count)))
    for leg, tau in enumerate(decay(parent, mass, 0.10566 if prompt else TAU_MASS, TAU_MASS), 1):
        is_muon = prompt and leg == 1
        visible = tau if is_muon else decay(tau, TAU_MASS, 0.775, 0)[0]
        measured = visible.pt * (1 + (0.03 if is_muon else 0.1) * random.normal(size=count))
        met += tau.px + 1j * tau.py - measured * np.exp(1j * visible.phi)
        values = (measured, visible.eta, visible.phi, *((0.10566, 13, -1) if is_muon else (0.775, 15, 1)))
        sample |= {f"tau{leg}_{field}": np.full(count, value) for field, value in zip(LEG, values, strict=True)}
    values = (met.real, met.imag, met_sigma**2, 0, met_sigma**2)
    return sample | {f"met_{field}": np.full(count, value) for field, value in zip(MET, values, strict=True)}


def width(ratio):
    low, median, high = np.nanpercentile(ratio, [16, 50, 84])
    return (high - low) / 2 / median


def write(path, columns, tree="Events"):
    """With uproot and Arrow directly, never with the product's own writers."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".root":
        with uproot.recreate(path) as file:
            types = {name: c.type.content if isinstance(c, ak.Array) else c.dtype for name, c in columns.items()}
            file.mktree(tree, types, counter_name=lambda name: "n" + name.split("_")[0].split(".")[0]).extend(columns)
    elif path.suffix == ".parquet":
        arrow = {n: ak.to_arrow(c, extensionarray=False) if isinstance(c, ak.Array) else c for n, c in columns.items()}
        pq.write_table(pa.table(arrow), path)
    else:
        rows = zip(*(column.tolist() for column in columns.values()), strict=True)
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in (columns, *rows)))
    return path


def read(path, tree=None):
    if Path(path).suffix == ".root":
        with uproot.open(path) as file:
            return file[tree or file.keys(filter_classname="TTree")[0]].arrays(library="np")
    from pyarrow import csv

    table = pq.read_table(path) if Path(path).suffix == ".parquet" else csv.read_csv(path)
    return {name: table[name].to_numpy() for name in table.column_names}


def record(path):
    if path.suffix == ".root":
        with uproot.open(path) as file:
            return json.loads(file["mmc_fast"])
    if path.suffix == ".parquet":
        return json.loads(pq.read_schema(path).metadata[b"mmc_fast"])
    return json.loads(Path(f"{path}.json").read_text())["record"]


def assert_same(first, second):
    assert list(first) == list(second)
    for name in first:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def mutau(count=400):
    sample = higgs()
    return take(sample, np.flatnonzero((sample["tau1_pdg_id"] == 13) & (sample["tau2_pdg_id"] == 15))[:count])


def polar_met(sample):
    return np.hypot(sample["met_x"], sample["met_y"]), np.arctan2(sample["met_y"], sample["met_x"])


def nanoaod(sample, met=("MET",)):
    """Each event's true pair, with a soft decoy τ after the real one. Every fifth event has no τ."""
    count = len(sample["met_x"])
    has_tau = np.arange(count) % 5 != 4
    columns = {"run": np.ones(count, "u4"), "luminosityBlock": np.ones(count, "u4"), "event": sample["event"]}
    muon = {field: sample[f"tau1_{field}"] for field in LEG[:4]}
    muon |= {
        "pdgId": np.full(count, 13, "i4"),
        "charge": np.full(count, -1, "i4"),
        "pfRelIso04_all": np.zeros(count, "f4"),
    }
    columns |= {f"Muon_{field}": ak.unflatten(values, np.ones(count, int)) for field, values in muon.items()}
    tau = {field: sample[f"tau2_{field}"] for field in LEG[:4]}
    tau |= {
        "decayMode": sample["tau2_decay_mode"].astype("u1"),
        "charge": np.ones(count, "i4"),
        "id": np.full(count, 6, "u1"),
    }
    decoy = tau | {"pt": np.full(count, 18, "f4"), "eta": tau["eta"] * 0 + 4, "id": np.full(count, 7, "u1")}
    for field in tau:
        columns[f"Tau_{field}"] = ak.unflatten(np.stack([tau[field], decoy[field]], 1)[has_tau].ravel(), 2 * has_tau)
    for name in met:
        columns |= dict(zip((f"{name}_pt", f"{name}_phi"), polar_met(sample), strict=True))
        columns |= {f"{name}_cov{axes.upper()}": sample[f"met_cov_{axes}"] for axes in ("xx", "xy", "yy")}
        columns[f"{name}_sumEt"] = np.full(count, 400, "f4")
    return columns


@contextlib.contextmanager
def listed(calculation, settings, monkeypatch):
    """As if the calculation stood in `CALCULATIONS`, and `settings` were the package's."""
    from mmc_fast.calculations import request, variation
    from mmc_fast.settings import TABLES

    for name in mmc_fast.__all__:  # imported now, or their signatures would keep this calculation's keywords
        getattr(mmc_fast, name)
    request.CALCULATIONS.append(calculation), TABLES.append(calculation.settings)
    fields = variation.variation_fields()  # the class made its own when it was imported
    made = dataclasses.make_dataclass("Variation", [], bases=(variation.Variation, fields), frozen=True, kw_only=True)
    monkeypatch.setattr(request, "Settings", settings)
    monkeypatch.setattr("mmc_fast.loops.calculator.Settings", settings)
    monkeypatch.setattr(variation.Variation, "__init__", made.__init__)
    try:
        yield
    finally:
        request.CALCULATIONS.remove(calculation), TABLES.remove(calculation.settings)


COMMAND = [sys.executable, "-m", "mmc_fast"]


def help_examples(command, name):
    """The arguments of each example that a command's help prints."""
    return [shlex.split(line) for line in re.findall(r"^  mmc-fast (.*)", command(name, "--help").out, re.MULTILINE)]


def python(code, *arguments, cwd=None, **environment):
    """Run code in a fresh interpreter, and return what it printed."""
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")} | environment
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


# The quickest kernel to compile. This prints its result, and how often it came from the cache.
ONE_KERNEL = """
import numpy as np
from mmc_fast.kernels.pack_blocks import _add_flags as kernel
status = np.ones(1, "u4")
kernel(np.full((1, 30, 16), 6, "f4"), np.zeros(1, "i4"), status)
print(status[0], sum(kernel.stats.cache_hits.values()))
"""
ITS_RESULT = 7


def wait_for(condition, still_running):
    deadline = time.monotonic() + 120
    while not condition():
        assert still_running(), "the run ended before the moment came"
        assert time.monotonic() < deadline
        time.sleep(0.001)


def session_members(leader):
    """The ids of the living processes in its session."""
    members = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, _, session = path.read_text().rpartition(")")[2].split()[:4]
            members += [int(path.parent.name)] if int(session) == leader and state != "Z" else []
    return members


def layout_text(name):
    """A built-in layout, as a user would copy it."""
    return (Path(mmc_fast.__file__).parent / "layouts" / "builtin" / f"{name}.toml").read_text("utf-8")


def in_blocks(path, columns, edges, kind="ttree"):
    """A file that stores the rows between these edges apart, so that a run can cut it there."""
    blocks = [take(columns, slice(*ends)) for ends in itertools.pairwise(edges)]
    if path.suffix == ".parquet":
        tables = [ak.to_arrow_table(ak.Array(block), extensionarray=False) for block in blocks]
        with pq.ParquetWriter(path, tables[0].schema) as file:
            for table in tables:
                file.write_table(table)
        return path
    with uproot.recreate(path, compression=uproot.LZMA(1)) as file:
        types = {name: ak.Array(column).type.content for name, column in columns.items()}
        counters = {"counter_name": lambda name: "n" + name.split("_")[0]}
        tree = file.mktree("Events", types, **counters) if kind == "ttree" else file.mkrntuple("Events", types)
        for block in blocks:
            tree.extend(block)
        file["total"] = np.histogram([1, 2])
    return path


def helpers(parent=None):
    """The helper processes of a run in this process, or in another."""
    import psutil

    found = []
    for child in psutil.Process(parent).children():
        with contextlib.suppress(psutil.Error):
            found += [child] if "popen_loky" in " ".join(child.cmdline()) else []
    return found


class Slowly:
    """A `progress` that makes a run look long, so that it starts helpers, and then waits until they are ready."""

    def __init__(self, then=lambda: None):
        self.seen, self.helpers, self.read_by_helpers, self.then = [], None, set(), then

    def __call__(self, done):
        self.seen.append(done)
        if len(self.seen) == 1:
            end = time.process_time() + max(0.2, 5 * done)
            while time.process_time() < end:
                pass
        elif self.helpers is None:
            self.helpers = helpers()
            for helper in self.helpers:
                wait_for(functools.partial(self._is_idle, helper), helper.is_running)
        else:
            self.read_by_helpers |= {Path(file.path).name for each in helpers() for file in each.open_files()}
            self.then()

    @staticmethod
    def _is_idle(helper):
        before = sum(helper.cpu_times()[:2])
        time.sleep(0.2)
        return 0.1 < before == sum(helper.cpu_times()[:2]) and helper.status() == "sleeping"
