"""What a detector makes of the two b jets of a bbττ event."""

import numpy as np

from mmc_fast.model.jets import jet_variance
from mmc_fast.studies.simulation.detector import COORDINATES, TAIL_SHARE, TAIL_WIDTH, UNDERSTATEMENT, Sample

HARSH_RESOLUTION, HARSH_RESPONSE = 1.3, 0.98  # the harsh detector's stated errors, and its jets' mean scale
HARSH_ANGLE = 0.3  # GeV^½: over √pT, it is the error in η and in φ
SMALLEST_RESPONSE = 0.05


def measure_jets(sample: Sample, detector: str, random: np.random.Generator) -> Sample:
    """Return the jets, the harder one first, and the MET that holds their errors. The truth follows their order."""
    count, harsh = len(sample["met_x"]), detector == "harsh"
    stated = HARSH_RESOLUTION if harsh else 0.0 if detector == "ideal" else 1.0
    columns = {name: column for name, column in sample.items() if name.startswith(("met_", "true_b", "true_jet"))}
    for number in (1, 2):
        pt, eta, phi, mass = (sample[f"true_jet{number}_{field}"] for field in COORDINATES)
        noise = random.normal(size=(3, count))
        if harsh:
            noise[0] *= UNDERSTATEMENT * np.where(random.random(count) < TAIL_SHARE, TAIL_WIDTH, 1)
        response = (HARSH_RESPONSE if harsh else 1) + stated * np.sqrt(jet_variance(pt)) * noise[0]
        response, angle = np.maximum(response, SMALLEST_RESPONSE), harsh * HARSH_ANGLE / np.sqrt(pt)
        measured = response * pt * np.exp(1j * (phi + angle * noise[1]))
        resolution = stated * np.sqrt(jet_variance(abs(measured)))
        fields = {"pt": abs(measured), "eta": eta + angle * noise[2], "phi": np.angle(measured)}
        fields |= {"mass": response * mass, "resolution": resolution}
        columns |= {f"b{number}_{field}": column for field, column in fields.items()}
        error, spread = measured - pt * np.exp(1j * phi), resolution * measured
        added = {"x": -error.real, "y": -error.imag}
        added |= {"cov_xx": spread.real**2, "cov_xy": spread.real * spread.imag, "cov_yy": spread.imag**2}
        columns |= {f"met_{field}": columns[f"met_{field}"] + column for field, column in added.items()}
    is_second_harder, exchange = columns["b2_pt"] > columns["b1_pt"], str.maketrans("12", "21")
    return {name: np.where(is_second_harder, columns[name.translate(exchange)], columns[name]) for name in columns}
