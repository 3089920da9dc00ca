"""What to do with each input, and the record of it that each output carries."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass

from mmc_fast._version import __version__
from mmc_fast.calculations.request import Request
from mmc_fast.common.checks import check_number, check_prefix, check_threads
from mmc_fast.common.documents import Document
from mmc_fast.errors import InputError
from mmc_fast.files.formats import Format
from mmc_fast.layouts.options import InputOptions

OUTPUT_FORMAT_VERSION = 1
USUAL_CHUNK, LARGEST_CHUNK = 250_000, 5_000_000
VALUES_IN_A_CHUNK = 15_000_000  # fewer rows at once when there are many columns
MOST_RETRIES = 10


@dataclass(frozen=True)
class RunConfig:
    """The keywords of one call of `mmc_fast.run`, checked."""

    request: Request
    reading: InputOptions
    keep: tuple[str, ...] = ()
    keep_objects: bool = False
    prefix: str = "mmc_"
    compression: str | None = None
    shifts: tuple[str, ...] = ()  # patterns
    common_shifts: tuple[str, ...] = ()  # the suffixes that every input's results must have, as they share an output
    # The rest do not change the result.
    chunk_size: int | None = None
    threads: int | None = None
    retries: int = 2
    resume: bool = False

    def __post_init__(self) -> None:
        check_prefix(self.prefix)
        if not all(isinstance(pattern, str) for pattern in self.shifts):
            raise InputError("shifts takes names or patterns, as in shifts='*'; for a Variation, use variations=")
        if self.chunk_size is not None:
            check_number("chunk_size", self.chunk_size, 1, LARGEST_CHUNK, whole=True)
        if self.threads is not None:
            check_threads(self.threads)
        check_number("retries", self.retries, 0, MOST_RETRIES, whole=True)

    def rows_at_once(self, columns_read: int, results: int, output: Format) -> int:
        width = columns_read + results // output.results_for_a_value
        return self.chunk_size or min(USUAL_CHUNK, max(VALUES_IN_A_CHUNK // max(width, 1), 1))

    def would_make(self, record: Document, fingerprints: list[Document]) -> bool:
        """Return whether this run would give these inputs this record. What it finds in them is taken from there."""
        ours = self.record(fingerprints, record.get("layout", ""), record.get("identification", ()))
        return bool(record == json.loads(ours))

    def record(self, fingerprints: list[Document], layout_name: str, identification: Sequence[str]) -> str:
        """Return the record that an output carries. Two outputs with equal records have equal columns."""
        layout, calibration = self.reading.layout, self.request.settings.calibration
        digest = calibration and hashlib.sha256(calibration.to_text().encode()).hexdigest()
        return json.dumps(
            {
                "format_version": OUTPUT_FORMAT_VERSION,
                "mmc_fast": __version__,
                "settings": self.request.setting_values() | {"calibration": digest},
                "input_options": asdict(self.reading) | {"layout": layout and layout.text},
                "layout": layout_name,
                "identification": identification,
                "keep": self.keep,
                "keep_objects": self.keep_objects,
                "prefix": self.prefix,
                "compression": self.compression,
                **({"shifts": self.shifts, "common_shifts": self.common_shifts} if self.shifts else {}),
                "inputs": fingerprints,
            },
            default=float,  # NumPy's scalars
        )
