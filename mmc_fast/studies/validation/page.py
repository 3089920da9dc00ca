"""Make all of the validation's tables and figures."""

from collections.abc import Callable
from pathlib import Path

from mmc_fast.errors import require
from mmc_fast.files.atomic import check_targets, write_text
from mmc_fast.settings import check_number
from mmc_fast.studies.plots import style
from mmc_fast.studies.validation import paper, truth
from mmc_fast.studies.validation.samples import prepare_samples


def validate(folder: Path, events: int, overwrite: bool, progress: Callable[[float], object]) -> str:
    """Returns the tables, as Markdown."""
    check_number("the number of events", events, 100, 1_000_000, whole=True)
    require("mplhep", "validate")
    check_targets([folder / "tables.md"], [], overwrite=overwrite)
    samples = prepare_samples(folder / "samples", events, progress)
    for module in (paper, truth):
        for name, figure in module.figures(samples):
            style.save(figure, folder / f"{name}.png")
    tables = "\n".join([paper.table(samples), *truth.tables(samples)])
    write_text(folder / "tables.md", tables)
    return tables
