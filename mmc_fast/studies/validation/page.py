"""Make all of the validation's tables and figures."""

from collections.abc import Callable
from pathlib import Path

from mmc_fast.checks import check_number
from mmc_fast.errors import require
from mmc_fast.files.atomic import write_text
from mmc_fast.files.guard import Guard
from mmc_fast.studies.plots import style
from mmc_fast.studies.validation import paper, separation, spins, truth
from mmc_fast.studies.validation.samples import prepare_samples


def validate(folder: Path, events: int, overwrite: bool, progress: Callable[[float], object]) -> str:
    """Run all studies, and return their tables as Markdown."""
    check_number("the number of events", events, 100, 1_000_000, whole=True)
    require("mplhep", "validate")
    guard, figures = Guard(overwrite=overwrite), separation.FIGURES | spins.FIGURES | truth.FIGURES | paper.FIGURES
    page = guard.claim(folder / "tables.md")
    pictures = {name: style.claim_picture(guard, folder / f"{name}.png") for name in figures}
    samples = prepare_samples(guard, folder / "samples", events, progress)
    for name, draw in figures.items():
        style.save(draw(samples), pictures[name])
    tables = "\n".join(
        [*separation.tables(samples), *spins.tables(samples), *truth.tables(samples), paper.table(samples)]
    )
    write_text(page, tables)
    return tables
