"""Wall time of the command: its help, a first run that compiles, and a later run."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import QUICK, print_machine, rounds, show

from mmc_fast.studies.benchmark.timing import interleaved

SAMPLE = Path(__file__).parents[1] / "data" / "higgs.root"


def main() -> None:
    print_machine()
    with tempfile.TemporaryDirectory() as folder:
        cache = Path(folder, "cache")

        def command(*arguments: object) -> None:
            program = [Path(sys.executable).with_name("mmc-fast"), *map(str, arguments)]
            subprocess.run(
                program,
                cwd=folder,
                env=os.environ | ({} if QUICK else {"NUMBA_CACHE_DIR": str(cache)}),
                check=True,
                capture_output=True,
            )

        def later() -> None:
            command("run", SAMPLE, "-o", "out.root", "--overwrite")

        def first() -> None:
            shutil.rmtree(cache, ignore_errors=True)
            later()

        for name, times in interleaved(
            {"first run": first, "later run": later, "--help": lambda: command("--help")}, rounds(3)
        ).items():
            show(name, times, "s")


if __name__ == "__main__":
    main()
