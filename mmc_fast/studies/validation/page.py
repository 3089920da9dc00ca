"""Make all of the validation's tables and figures."""

from collections.abc import Callable
from pathlib import Path

from mmc_fast.common.checks import check_number
from mmc_fast.errors import require
from mmc_fast.files.atomic import write_text
from mmc_fast.files.guard import Guard
from mmc_fast.studies.plots import style
from mmc_fast.studies.validation import paper, separation, spins, systems, truth
from mmc_fast.studies.validation.samples import prepare_samples


def validate(folder: Path, events: int, overwrite: bool, progress: Callable[[float], object]) -> str:
    """Run all studies, and return their tables as Markdown."""
    check_number("the number of events", events, 100, 1_000_000, whole=True)
    require("mplhep", "validate")
    guard, studies = Guard(overwrite=overwrite), (separation, spins, systems, truth)
    figures = {name: draw for study in (*studies, paper) for name, draw in study.FIGURES.items()}
    page = guard.claim(folder / "tables.md")
    pictures = {name: style.claim_picture(guard, folder / f"{name}.png") for name in figures}
    samples = prepare_samples(guard, folder / "samples", events, progress)
    for name, draw in figures.items():
        style.save(draw(samples), pictures[name])
    tables = "\n".join([*(table for study in studies for table in study.tables(samples)), paper.table(samples)])
    write_text(page, tables)
    return tables
