"""Which row of the input, of a table and of the results holds what. The input starts with the mass's rows."""

from mmc_fast.kernels.blocks import INPUT_ROWS
from mmc_fast.kernels.outputs import FOUR_VECTOR, ResultRow
from mmc_fast.model.jets import B_JETS
from mmc_fast.settings import Settings

JET_FIELDS = list(B_JETS[0].declared)
JET1, JET2, ALL_ROWS = (INPUT_ROWS + number * len(JET_FIELDS) for number in range(3))
PT, ETA, PHI, JET_MASS, RESOLUTION, ENERGY_RESOLUTION = map(
    JET_FIELDS.index, ("pt", "eta", "phi", "mass", "resolution", "energy_resolution")
)

# The τs and the jets each have a table, shaped (point, plane, lane). A point has its weight, the factors by which it
# scales the two momenta, their logarithms, the mass² of the two, and what it adds to MET in units of the resolution.
WEIGHT, SCALE1, SCALE2, LOG_SCALE1, LOG_SCALE2, MASS2, MET_X, MET_Y = range(8)
PLANES = MET_Y + 1

# The results start with the flags. Then each system has these rows, but the vectors only if they are asked for.
FIRST_SYSTEM = 1
MASS, LOW, HIGH, LOG_LIKELIHOOD, PAIR_MASS, DIJET_MASS, TAU1 = range(7)
TAU2, B1, B2, WHOLE, ROWS_WITH_VECTORS = (TAU1 + number * len(FOUR_VECTOR) for number in range(1, 6))
VECTORS = {"tau1": (TAU1, TAU2), "tau2": (TAU2, TAU1), "b1": (B1, B1), "b2": (B2, B2), "system": (WHOLE, WHOLE)}


def first_rows(settings: Settings) -> range:
    """Return the first row of each system's results. The range stops where all of them end."""
    each = ROWS_WITH_VECTORS if "kinematics" in settings.outputs else TAU1
    return range(FIRST_SYSTEM, FIRST_SYSTEM + each * len(settings.systems), each)


def chosen_outputs(settings: Settings) -> list[ResultRow]:
    outputs = []
    for first, (name, pair_mass, dijet_mass) in zip(first_rows(settings), settings.systems, strict=True):
        numbers = {"mass": MASS, "mass_low": LOW, "mass_high": HIGH, "log_likelihood": LOG_LIKELIHOOD}
        numbers |= ({} if pair_mass else {"pair_mass": PAIR_MASS}) | ({} if dijet_mass else {"dijet_mass": DIJET_MASS})
        outputs += [ResultRow(f"{name}_{key}", "systems", first + row, first + row) for key, row in numbers.items()]
        outputs += [
            ResultRow(f"{name}_{key}_{component}", "systems", row + i, swapped + i, f"{name}_{key}")
            for key, (row, swapped) in (VECTORS.items() if "kinematics" in settings.outputs else ())
            for i, component in enumerate(FOUR_VECTOR, first)
        ]
    return outputs
