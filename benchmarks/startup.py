"""Wall time of new processes, with an empty cache of compiled code and with a filled one.

git worktree add ../other COMMIT
python benchmarks/startup.py --other ../other
"""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import QUICK, parser, print_machine, rounds, show

from mmc_fast.studies.benchmark.timing import interleaved

ROOT = Path(__file__).parents[1]
ONE_EVENT = "import mmc_fast; mmc_fast.Calculator(met_sigma=15)(32, 0.4, 0.1, 0, 13, 45, -0.3, 2.6, 0.8, 15, 18, 15)"
RUN = ["-m", "mmc_fast", "run", "-o", "out.root", "--overwrite"]
PROGRAMS = {
    "run": [*RUN, str(ROOT / "data" / "higgs.root")],
    "Calculator": ["-c", ONE_EVENT],
    "run with spins": [*RUN, str(ROOT / "data" / "higgs_cp.root"), "--outputs", "spin"],
}


def start(release: Path, folder: Path, arguments: list[str], *, is_first: bool) -> None:
    copy = folder / "_".join(release.parts[1:])
    if not copy.exists():
        shutil.copytree(release / "mmc_fast", copy / "mmc_fast")
    if is_first and not QUICK:
        for kernel in copy.rglob("*.nbc"):
            kernel.unlink()
    environment = {"PYTHONPATH": str(copy), "XDG_CACHE_HOME": str(folder), "NUMBA_CACHE_DIR": ""}
    program = [sys.executable, *arguments]
    subprocess.run(program, cwd=folder, env=os.environ | environment, check=True, capture_output=True)


def compare(name: str, releases: list[Path], folder: Path) -> None:
    tasks = {
        (number, is_first): functools.partial(start, release, folder, PROGRAMS[name], is_first=is_first)
        for number, release in enumerate(releases)
        for is_first in (True, False)
    }
    times = interleaved(tasks, rounds(5))
    compiling = [times[number, True] - times[number, False] for number in range(len(releases))]
    show(f"first {name}", times[0, True], "s")
    show(f"later {name}", times[0, False], "s")
    show(f"first {name}: compiling, which is their difference", compiling[0], "s")
    if len(releases) > 1:
        show(f"first {name}: compiling, over the other release's", compiling[0] / compiling[1], "×")
        show(f"first {name}, over the other release's", times[0, True] / times[1, True], "×")
        show(f"later {name}, over the other release's", times[0, False] / times[1, False], "×")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--other", type=Path, help="a folder that holds another release's mmc_fast/")
    other = arguments.parse_args().other
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        for name in PROGRAMS:
            compare(name, [ROOT, other.resolve()] if other else [ROOT], Path(folder))
        helping = functools.partial(start, ROOT, Path(folder), ["-m", "mmc_fast", "--help"], is_first=False)
        show("--help", interleaved({"help": helping}, rounds(5))["help"], "s")


if __name__ == "__main__":
    main()
