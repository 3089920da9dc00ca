"""What 100 shifts cost if each changes a tenth of the events, in nominal scans; and the memory of such a run."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import amount, parser, print_machine, rounds, show

from mmc_fast.batch.input_plan import InputPlan
from mmc_fast.batch.run_config import RunConfig
from mmc_fast.calculations.request import Request
from mmc_fast.files.formats import PARQUET
from mmc_fast.files.sources import Source
from mmc_fast.layouts.options import InputOptions
from mmc_fast.studies.benchmark.events import load_events
from mmc_fast.studies.benchmark.timing import interleaved

SHIFTS = 100


def write_crown(path: Path, count: int) -> None:
    """Each shift changes the τ's pT and mass, and MET."""
    events, random = load_events().by_channel()["lep-had"].resized(count).events, np.random.default_rng(0)
    legs = {1: events["tau1"], 2: events["tau2"]}
    columns = {f"{name}_{n}": leg[name] for n, leg in legs.items() for name in ("pt", "eta", "phi", "mass")}
    met = events["met"]
    x, y = met["x"], met["y"]
    columns |= {"met": np.hypot(x, y), "metphi": np.arctan2(y, x)}
    columns |= {f"metcov{ij}": met[f"cov_{axes}"] for ij, axes in (("00", "xx"), ("01", "xy"), ("11", "yy"))}
    for number in range(SHIFTS):
        factor = np.where(random.random(count) < 0.1, 1.02, 1).astype("f4")
        columns |= {f"{name}__shift{number}": columns[name] * factor for name in ("pt_2", "mass_2", "met")}
    pq.write_table(pa.table(columns), path, row_group_size=50_000, use_dictionary=False)


def scans(path: Path) -> np.ndarray:
    """The time for one of the run's chunks, once it is read, over that of `reconstruct` for as many events."""
    config = RunConfig(Request.of({}), InputOptions.of(channel="mt"), shifts=("*",))
    plan = InputPlan.open(config, Source(str(path)), PARQUET)
    with plan.table:
        chunk = next(plan.read(plan.pieces[0]))
        events = load_events().by_channel()["lep-had"].resized(len(chunk))
        tasks = {"nominal": lambda: events.run(threads=1), "all": lambda: plan.output(1, chunk)}
        times = interleaved(tasks, 1 + rounds(11))
    return (times["all"] / times["nominal"])[1:]


def main() -> None:
    parser(__doc__).parse_args()
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "crown.parquet")
        # In a process of its own, since a child's peak memory starts from its parent's.
        maker = f"import runpy; runpy.run_path({__file__!r})['write_crown']({str(path)!r}, {amount(500_000)})"
        subprocess.run([sys.executable, "-c", maker], cwd=Path(__file__).parent, check=True)
        for output in ("out.parquet", "out.root"):
            words = ["-m", "mmc_fast", "run", path, "-o", Path(folder, output), "--channel", "mt", "--shifts", "*"]
            run = subprocess.Popen([sys.executable, *words], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(run.pid, 0)
            run.returncode = status
            if status:
                raise RuntimeError(f"the run to {output} failed")
            show(f"peak memory, to {output}", [usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)], "MB")
        show(f"{SHIFTS} shifts, in nominal scans", scans(path), "×")


if __name__ == "__main__":
    main()
