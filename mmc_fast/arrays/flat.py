"""The whole calculation on flat columns, as an object that can be sent to a worker."""

from dataclasses import dataclass

import numpy as np

from mmc_fast.arrays.fields import COVARIANCE
from mmc_fast.arrays.resolution import MetModel, covariance
from mmc_fast.arrays.variations import shifted
from mmc_fast.errors import InputError
from mmc_fast.kernels.engine import Columns, output_types, scan_columns, vector_outputs
from mmc_fast.kernels.threads import thread_count
from mmc_fast.kernels.validation import LARGEST_PHI
from mmc_fast.settings import Settings

# A vector output is a dictionary of its components.
Outputs = dict[str, np.ndarray | Columns]


@dataclass(frozen=True)
class Calculation:
    """Columns are named "tau1.pt", and those of a variation "name:tau1.pt"."""

    settings: Settings
    met_model: MetModel | None
    variations: tuple[str, ...]
    threads: int | None  # None is resolved where the work is done, which may be another machine

    def __post_init__(self) -> None:
        nominal = [*output_types(self.settings), *vector_outputs(self.settings)]
        names = nominal + [f"{output}_{variation}" for variation in self.variations for output in nominal]
        if clashes := sorted({name for name in names if names.count(name) > 1}):
            raise InputError(f"two outputs would both be named {clashes[0]!r}; rename the variation")

    @property
    def _suffixes(self) -> dict[str, str]:
        return {"": ""} | {variation: f"_{variation}" for variation in self.variations}

    def scan(self, columns: Columns, count: int) -> Columns:
        threads = thread_count(self.threads)
        return {
            name + suffix: column
            for variation, suffix in self._suffixes.items()
            for name, column in scan_columns(
                self.kernel_inputs(columns, variation), count, self.settings, threads
            ).items()
        }

    def __call__(self, columns: Columns, count: int) -> Outputs:
        scanned = self.scan(columns, count)
        vectors = {
            name + suffix: {part: scanned.pop(f"{name}_{part}{suffix}") for part in parts}
            for suffix in self._suffixes.values()
            for name, parts in vector_outputs(self.settings).items()
        }
        return {**scanned, **vectors}

    def kernel_inputs(self, columns: Columns, variation: str = "") -> Columns:
        def group(label: str) -> Columns:
            return {name.removeprefix(label): column for name, column in columns.items() if name.startswith(label)}

        inputs = {
            f"{leg}_{field}": column
            for leg in ("tau1", "tau2")
            for field, column in (group(f"{leg}.") | group(f"{variation}:{leg}.")).items()
        }
        replaced = group(f"{variation}:met.")
        met = group("met.") | replaced
        with np.errstate(all="ignore"):
            if "pt" in replaced or ("pt" in met and "x" not in replaced):
                pt = np.where((met["pt"] >= 0) & (abs(met["phi"]) <= LARGEST_PHI), met["pt"], np.nan)
                met |= {"x": pt * np.cos(met["phi"]), "y": pt * np.sin(met["phi"])}
            met |= dict(zip(COVARIANCE, covariance(met, self.met_model), strict=True))
            inputs |= {f"met_{field}": np.asarray(met[field]) for field in ("x", "y", *COVARIANCE)}
            shifts = group(f"{variation}:shift.")
            return shifted(inputs, shifts) if shifts else inputs
