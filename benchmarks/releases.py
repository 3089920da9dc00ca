"""Time every way in against another release. Each runs in its own process, on one core, and they take turns.

git worktree add ../other COMMIT
python benchmarks/releases.py ../other
"""

import contextlib
import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import awkward as ak
import numba
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import uproot
from common import ARGUMENT_COLUMNS, LEG, QUICK, amount, native_columns, parser, print_machine, rounds, show

import mmc_fast
from mmc_fast.cli.main import main as command
from mmc_fast.studies.benchmark.events import SPIN_OPTIONS, load_events
from mmc_fast.studies.benchmark.timing import seconds

Ways = Iterator[tuple[str, Callable[[], object]]]

ROOT = Path(__file__).parents[1]
EVENTS = max(amount(200_000), 100)
LOAD = load_events().resized(EVENTS)
COLUMNS = native_columns(LOAD)


def collections() -> tuple[ak.Array, ak.Array]:
    """A muon and three τs in each event."""
    random = np.random.default_rng(0)
    lists = []
    for leg, count, mass, pdg_id in (("tau1", 1, 0.106, 13), ("tau2", 3, 0.8, 15)):
        fields = {field: np.repeat(COLUMNS[f"{leg}_{field}"], count) for field in LEG}
        fields |= {"charge": random.choice([-1, 1], count * EVENTS), "mass": np.full(count * EVENTS, mass, "f4")}
        fields["pdg_id"] = np.full(count * EVENTS, pdg_id)
        lists.append(ak.unflatten(ak.zip(fields), np.full(EVENTS, count)))
    return lists[0], lists[1]


def arrays() -> Ways:
    few, one = LOAD.resized(min(EVENTS, 2000)), LOAD.resized(1)
    records = [ak.zip(part) for part in LOAD.parts.values()]
    muons, taus = collections()
    variations = {name: mmc_fast.Variation(scale2=scale) for name, scale in (("up", 1.03), ("down", 0.97))}
    yield "NumPy arrays", lambda: LOAD.run(threads=1)
    yield "NumPy arrays, 2,000 events", lambda: [few.run(threads=1) for _ in range(20)]
    yield "NumPy arrays, 1 event", lambda: [one.run(threads=1) for _ in range(50)]
    yield "variations and kinematics", lambda: LOAD.run(threads=1, variations=variations, outputs="kinematics")
    yield "the method paper", lambda: few.run(threads=1, method="paper")
    decays = load_events(with_decays=True).resized(min(EVENTS, 20_000))
    yield "spins", lambda: decays.run(threads=1, **SPIN_OPTIONS)
    parents = {"h": (125, 0, "scalar"), "z": (91.19, 2.5, "vector")}
    yield "two hypotheses with parents", lambda: decays.run(threads=1, hypotheses=parents)
    yield "awkward arrays", lambda: mmc_fast.reconstruct(*records, threads=1)
    yield "choose_pair", lambda: mmc_fast.reconstruct(*mmc_fast.choose_pair(muons, taus), records[2], threads=1)
    yield "mass_distribution", lambda: [mmc_fast.mass_distribution(*one.parts.values()) for _ in range(20)]
    yield "fit_resolution", lambda: mmc_fast.fit_resolution(*few.parts.values(), threads=1)
    if importlib.util.find_spec("dask_awkward"):
        import dask_awkward

        lazy = [dask_awkward.from_awkward(each, 2) for each in records]
        yield "dask-awkward", lambda: mmc_fast.reconstruct(*lazy, threads=1).mass.compute(scheduler="sync")


def loops(folder: Path) -> Ways:
    calculator = mmc_fast.Calculator()
    table = np.array([COLUMNS[name][:20_000] for name in ARGUMENT_COLUMNS], float).T.copy()
    compiled, rows = calculator.compiled, table.tolist()

    @numba.njit
    def loop(table: np.ndarray) -> float:
        total = 0.0
        for pt1, eta1, phi1, m1, id1, pt2, eta2, phi2, m2, id2, x, y, xx, xy, yy in table:
            total += compiled(pt1, eta1, phi1, m1, id1, pt2, eta2, phi2, m2, id2, x, y, xx, xy, yy).mass
        return total

    yield "Calculator from Python", lambda: [calculator(*row).mass for row in rows]
    yield "Calculator from @njit", lambda: loop(table)
    columns = [COLUMNS[name].astype(np.int32 if "pdg_id" in name else np.float32) for name in ARGUMENT_COLUMNS]
    if shutil.which("cc") and not QUICK:  # an export always compiles
        yield from exported(folder, columns)
    if importlib.util.find_spec("ROOT") and not QUICK:
        frame = importlib.import_module("ROOT").RDF.FromNumpy(dict(zip(ARGUMENT_COLUMNS, columns, strict=True)))
        defined = mmc_fast.define(frame, *ARGUMENT_COLUMNS)
        yield "RDataFrame", lambda: defined.Sum("mmc_mass").GetValue()


def exported(folder: Path, columns: list[np.ndarray]) -> Ways:
    command(["export", "-o", str(folder)])
    kinds = ["int" if "pdg_id" in name else "float" for name in ARGUMENT_COLUMNS]
    values = ", ".join(f"(({kind} *)columns[{place}])[i]" for place, kind in enumerate(kinds))
    arrays = ", ".join(f"columns[{place}]" for place in range(len(kinds)))
    (folder / "loop.c").write_text(
        '#include "mmc_fast.h"\nfloat loop(int count, void **columns) { float total = 0;'
        f" for (int i = 0; i < count; i++) total += mmc_fast_event({values}).mass; return total; }}\n"
        f"void whole(int count, void **columns, void *results) {{ mmc_fast_events(count, {arrays}, results); }}"
    )
    subprocess.run(["cc", "-O2", "-shared", "-fPIC", "loop.c", "mmc_fast.o", "-o", "loop.so"], cwd=folder, check=True)
    library = ctypes.CDLL(str(folder / "loop.so"))
    addresses = (ctypes.c_void_p * len(columns))(*(each.ctypes.data for each in columns))
    yield "C, one event a call", lambda: library.loop(20_000, addresses)
    yield "C, arrays", lambda: library.whole(EVENTS, addresses, np.empty((EVENTS, 4), np.float32).ctypes)


def files(folder: Path) -> Ways:
    def run(name: str, **options: object) -> Callable[[], object]:
        return lambda: mmc_fast.run(folder / name, folder / f"out_{name}", threads=1, overwrite=True, **options)

    pq.write_table(pa.table(COLUMNS), folder / "flat.parquet")
    pyarrow.csv.write_csv(pa.table(COLUMNS).slice(0, 20_000), folder / "flat.csv")
    with uproot.recreate(folder / "flat.root") as file:
        file.mktree("Events", COLUMNS)
    muons, taus = collections()
    met = {"pt": np.hypot(COLUMNS["met_x"], COLUMNS["met_y"]), "phi": np.arctan2(COLUMNS["met_y"], COLUMNS["met_x"])}
    with uproot.recreate(folder / "lists.root") as file:
        file.mktree("Events", {"Muon": muons, "Tau": taus} | {f"MET_{name}": each for name, each in met.items()})
    layout = 'version = 1\n[met]\npt = "MET_pt"\nphi = "MET_phi"\n'
    for name in ("Muon", "Tau"):
        layout += f"[{name.lower()}]\n" + "".join(f'{field} = "{name}_{field}"\n' for field in (*LEG[:4], "charge"))
    (folder / "lists.toml").write_text(layout + '[shifts]\nseparator = "__"\n')
    from_lists = {"layout": folder / "lists.toml", "channel": "mt", "met_sigma": 15}
    yield "a Parquet file", run("flat.parquet")
    yield "a ROOT file", run("flat.root")
    shutil.copy(ROOT / "data" / "higgs.root", folder)
    yield "a ROOT file of 5,000 events", run("higgs.root")
    yield "a CSV file", run("flat.csv")
    yield "a ROOT file with lists", run("lists.root", **from_lists)
    random, count = np.random.default_rng(0), min(EVENTS, 50_000)
    lists = {"Muon": muons[:count], "Tau": taus[:count]} | {f"MET_{name}": each[:count] for name, each in met.items()}
    for number in range(30):  # each changes a tenth of the events
        factor = np.where(random.random(count) < 0.1, 1.02, 1).astype(np.float32)
        lists["Tau"] = ak.with_field(lists["Tau"], lists["Tau"].pt * factor, f"pt__shift{number}")
        lists[f"MET_pt__shift{number}"] = lists["MET_pt"] * factor
    with uproot.recreate(folder / "shifts.root") as file:
        file.mktree("Events", lists)
    yield "a ROOT file with 30 shifts", run("shifts.root", shifts="*", **from_lists)
    start = [sys.executable, "-m", "mmc_fast", "run", ROOT / "data" / "higgs.root", "-o", "out.root", "--overwrite"]
    yield "the command, on a small file", lambda: subprocess.run(start, cwd=folder, check=True, capture_output=True)


def serve() -> None:
    """Name the ways, then time each one that is asked for."""
    answers = sys.stdout
    with tempfile.TemporaryDirectory() as name, contextlib.redirect_stdout(sys.stderr):
        ways = dict([*arrays(), *loops(Path(name)), *files(Path(name))])
        for way in ways.values():
            way()
        print(*ways, sep="|", file=answers, flush=True)
        for line in sys.stdin:
            print(seconds(ways[line.strip()]), file=answers, flush=True)


def ask(worker: subprocess.Popen, way: str) -> float:
    print(way, file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("other", type=Path, help="the folder that holds the other release's mmc_fast/")
    other = arguments.parse_args().other.resolve()
    if not (other / "mmc_fast").is_dir():
        arguments.error(f"{other} holds no mmc_fast/")
    print_machine()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": Path(__file__).parent}
    program = [sys.executable, "-c", "import releases; releases.serve()"]
    with (
        subprocess.Popen(program, env=os.environ | {"PYTHONPATH": str(ROOT)}, **pipes) as ours,
        subprocess.Popen(program, env=os.environ | {"PYTHONPATH": str(other)}, **pipes) as theirs,
    ):
        ways, their_ways = (worker.stdout.readline().strip() for worker in (ours, theirs))
        if not ways or ways != their_ways:
            sys.exit(f"{'the other' if ways else 'this'} release failed; see its messages above")
        if hasattr(os, "sched_setaffinity"):  # two cores may be unequally busy
            for worker in (ours, theirs):
                os.sched_setaffinity(worker.pid, [min(os.sched_getaffinity(0))])
        print("The time of this release over the other's")
        for way in ways.split("|"):
            turns = [[ask(worker, way) for worker in (ours, theirs, theirs, ours)] for _ in range(rounds(15))]
            show(way, np.array([min(a, d) / min(b, c) for a, b, c, d in turns]))


if __name__ == "__main__":
    main()
