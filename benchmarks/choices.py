"""What two choices of the method do, on the samples in data/: the peak's smoothing, and the calibration's variable."""

from pathlib import Path

from mmc_fast.files.sources import Source
from mmc_fast.kernels.program import PEAK_SEARCH, mass_scan
from mmc_fast.studies.calibration.fit import calibrate, true_decays
from mmc_fast.studies.simulation.storage import read_samples
from mmc_fast.studies.validation.measures import auc_and_kept, median_and_width, run

SOURCES = [Source(str(Path(__file__).parents[1] / "data" / name)) for name in ("higgs.root", "z.parquet")]


def describe(label: str, **options: object) -> None:
    samples = [read_samples([source]) for source in SOURCES]
    masses = [run(sample, **options)["mass"] for sample in samples]
    shapes = [median_and_width(mass / sample["true_mass"]) for mass, sample in zip(masses, samples, strict=True)]
    line = "{:28}H {:.3f}, {:.1%}   Z {:.3f}, {:.1%}   AUC {:.3f}, Z kept {:.1%}"
    print(line.format(label, *shapes[0], *shapes[1], *auc_and_kept(*masses)))


def main() -> None:
    usual = PEAK_SEARCH["fast"]
    for smoothing in (0.2, usual.smoothing, 0.7, 1.5):
        PEAK_SEARCH["fast"] = usual._replace(smoothing=smoothing)
        mass_scan.cache_clear()
        describe(f"fast, smoothing {smoothing}")
    PEAK_SEARCH["fast"] = usual
    mass_scan.cache_clear()
    for variable in ("pt", "p"):
        calibration, _ = calibrate(true_decays(read_samples(SOURCES), variable), variable)
        describe(f"paper, calibrated in {variable}", method="paper", calibration=calibration)


if __name__ == "__main__":
    main()
