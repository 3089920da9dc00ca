"""Which row of the input, of a leg's table and of the results holds what. The input starts with the mass's rows."""

from mmc_fast.kernels.blocks import INPUT_ROWS, LEG1, LEG2
from mmc_fast.kernels.outputs import FOUR_VECTOR, ResultRow, hypothesis_rows
from mmc_fast.model.decays import DECAY_FIELDS, NEUTRALS, PRIMARY_VERTEX, PRODUCT_FIELDS, TRACKS
from mmc_fast.settings import Settings

DECAY_NAMES = [*(row.name for row in DECAY_FIELDS), *PRODUCT_FIELDS]
DECAY_ROWS = len(DECAY_NAMES) + 2  # with MODEL and TOLD_PI0S
DECAY1, DECAY2 = INPUT_ROWS, INPUT_ROWS + DECAY_ROWS
LEGS = (LEG1, DECAY1), (LEG2, DECAY2)
PRIMARY = DECAY2 + DECAY_ROWS
ALL_ROWS = PRIMARY + len(PRIMARY_VERTEX.declared)

# Within a leg's decay. A particle has four rows: pT, η, φ, and its charge or its number of photons.
_place = DECAY_NAMES.index
CHARGE, FINE_MODE, IP_SIGNIFICANCE, HAS_SV = map(_place, ("charge", "fine_decay_mode", "ip_significance", "has_sv"))
TRACK1, TRACK2, TRACK3, NEUTRAL1, NEUTRAL2 = (_place(f"{each.name}_pt") for each in (*TRACKS, *NEUTRALS))
IP, IP_COVARIANCE, SV, SV_COVARIANCE = map(_place, ("ip_x", "ip_cov_xx", "sv_x", "sv_cov_xx"))
D0, Z0, D0_ERROR, Z0_ERROR, ALONG_PHOTON = map(_place, ("d0", "z0", "d0_error", "z0_error", "neutrals_along_photon"))
DXY = _place("dxy")
PARTICLE_ROWS, TRACK_CHARGE, PHOTONS = 4, 3, 3

MODEL = len(DECAY_NAMES)  # of the leg's decay. It holds the leg's decay mode until the model is chosen.
TOLD_PI0S = MODEL + 1  # of one prong with neutrals: how many π⁰s its decay mode says, whatever its photons do
LEPTON, ONE_PION, RHO, TWO_PI0, THREE_PRONG, OTHER = range(6)
MODELS = OTHER + 1

# A leg's table is shaped (cell, plane, lane). A cell has its probability, the variance of ln z in it, and the means of
# the τ's pT over the visible one, of the analysing vector along the leg's axes, and of the τ's four-momentum.
PROBABILITY, VARIANCE, RATIO, ANALYSER, MOMENTUM = 0, 1, 2, 3, 6
CELL_PLANES = MOMENTUM + 4

AXES = "nrk"
FLAGS, PHI_CP_PLANES, PHI_CP, CP_WEIGHT, H1 = range(5)
H2, PRODUCTS = H1 + 3, H1 + 6
TAU1 = PRODUCTS + 9
TAU2 = TAU1 + 4
HYPOTHESES = TAU2 + 4  # and on, a row for each

SPIN_OUTPUTS = [
    ResultRow("phi_cp", "spin", PHI_CP, PHI_CP),
    ResultRow("cp_weight", "spin", CP_WEIGHT, CP_WEIGHT),
    ResultRow("phi_cp_planes", "spin", PHI_CP_PLANES, PHI_CP_PLANES),
    *(ResultRow(f"h1_{axis}", "spin", H1 + i, H2 + i) for i, axis in enumerate(AXES)),
    *(ResultRow(f"h2_{axis}", "spin", H2 + i, H1 + i) for i, axis in enumerate(AXES)),
    *(
        ResultRow(f"h1h2_{first}{second}", "spin", PRODUCTS + 3 * i + j, PRODUCTS + 3 * j + i)
        for i, first in enumerate(AXES)
        for j, second in enumerate(AXES)
    ),
    *(
        ResultRow(f"{name}_{component}", "spin", row + i, swapped + i, name)
        for name, row, swapped in (("spin_tau1", TAU1, TAU2), ("spin_tau2", TAU2, TAU1))
        for i, component in enumerate(FOUR_VECTOR)
    ),
]


def chosen_outputs(settings: Settings) -> list[ResultRow]:
    return [*(SPIN_OUTPUTS if "spin" in settings.outputs else ()), *hypothesis_rows(settings.with_parents, HYPOTHESES)]
