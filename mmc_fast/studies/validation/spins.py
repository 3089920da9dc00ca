"""What decay products and vertices gain: on the CP angle of H → ττ, and against Z."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mmc_fast.constants import TAU
from mmc_fast.studies.modulation import Modulation
from mmc_fast.studies.plots import style
from mmc_fast.studies.plots.angles import draw_modulation, weighted_histogram
from mmc_fast.studies.simulation.sample import Sample, Samples, primary_vertex
from mmc_fast.studies.validation.measures import Z_MASS, auc_and_kept, markdown, run, select
from mmc_fast.studies.validation.samples import CP_ANGLES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HIGGS_MASS, Z_WIDTH = 125.0, 2.5
LEAST_SIGNIFICANCE = 1.25  # of the impact parameters that the usual method uses
THREE_PRONG = 10
DETECTORS = {"usual": "", "harsh": "_harsh"}
HARSH_RESOLUTIONS = {"photon_resolution": 0.27, "photon_angle_resolution": 0.0075, "resolution_scale": 1.25}


def spins(sample: Sample, **options: Any) -> Any:
    return run(sample, primary_vertex=primary_vertex(sample), **options)


def _analysed(sample: Sample) -> Sample:
    """The channels and decays that the usual method covers: a hadronic leg at least, and no 3π with a π⁰."""
    modes = np.maximum(sample["tau1_decay_mode"], sample["tau2_decay_mode"])
    return select(sample, (sample["tau2_pdg_id"] == TAU) & (modes <= THREE_PRONG))


def _higgs(samples: Samples, suffix: str) -> Sample:
    parts = [samples[f"cp_{angle}{suffix}"] for angle in CP_ANGLES]
    return _analysed({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def _modulation(sample: Sample, phi: np.ndarray, weight: np.ndarray, rows: np.ndarray) -> Modulation:
    return Modulation().including((phi - 2 * np.radians(sample["true_cp_angle"]))[rows], weight[rows])


def _usual_weights(sample: Sample, phi: np.ndarray) -> np.ndarray:
    """Return the weights of the usual method.

    Each class of decays at its best weight, which is taken from the same events and so flatters the method.
    """
    modes = np.array([sample[f"tau{leg}_fine_decay_mode"] for leg in (1, 2)])
    passes = ((modes > 0) | [sample[f"tau{leg}_ip_significance"] > LEAST_SIGNIFICANCE for leg in (1, 2)]).all(axis=0)
    classes, weights = 100 * modes.min(axis=0) + modes.max(axis=0), np.zeros(len(phi))
    for code in np.unique(classes):
        rows = passes & (classes == code)
        weights[rows] = max(_modulation(sample, phi, np.ones(len(phi)), rows).sensitivity, 0)
    return weights


def cp_row(sample: Sample, **options: Any) -> list[str]:
    """Return one row of the table of CP sensitivities.

    For all decays and for one prong: the usual method's sensitivity and ours. Then the modulation over the weights'.
    """
    result, cells = spins(sample, outputs="spin", **options), []
    usual_weights = _usual_weights(sample, result["phi_cp_planes"])
    is_one_prong = np.maximum(sample["tau1_decay_mode"], sample["tau2_decay_mode"]) < THREE_PRONG
    everything = np.ones_like(is_one_prong)
    for rows in (everything, is_one_prong):
        usual = _modulation(sample, result["phi_cp_planes"], usual_weights, rows).sensitivity
        ours = _modulation(sample, result["phi_cp"], result["cp_weight"], rows).sensitivity
        cells += [f"{usual:.3f}", f"{ours:.3f}"]
    return [*cells, f"{_modulation(sample, result['phi_cp'], result['cp_weight'], everything).size:.2f}"]


def _cp_sensitivity(samples: Samples) -> str:
    usual, harsh = (_higgs(samples, suffix) for suffix in DETECTORS.values())
    rows = [
        ["usual detector", *cp_row(usual, parent_mass=HIGGS_MASS)],
        ["usual, without `parent_mass`", *cp_row(usual)],
        ["harsh detector", *cp_row(harsh, parent_mass=HIGGS_MASS)],
        [
            "harsh, with its photons' and MET's resolutions stated",
            *cp_row(harsh, parent_mass=HIGGS_MASS, **HARSH_RESOLUTIONS),
        ],
    ]
    header = [f"{decays}: {method}" for decays in ("all decays", "one prong") for method in ("planes", "ours")]
    return markdown("Sensitivity to the CP angle", ["detector", *header, "found over promised"], rows)


def _z_kept(samples: Samples) -> str:
    def scores(suffix: str, higgs: tuple[Any, ...], z: tuple[Any, ...]) -> str:
        both = _higgs(samples, suffix), _analysed(samples[f"lhc_z_decays{suffix}"])
        results = [spins(each, hypotheses={"h": higgs, "z": z}) for each in both]
        ratios = (each["log_likelihood_at_h"] - each["log_likelihood_at_z"] for each in results)
        return "{:.3f}, {:.1%}".format(*auc_and_kept(*ratios))

    rows = [
        [
            f"{label} detector",
            scores(suffix, (HIGGS_MASS, 0), (Z_MASS, Z_WIDTH)),
            scores(suffix, (HIGGS_MASS, 0, "scalar"), (Z_MASS, Z_WIDTH, "vector")),
        ]
        for label, suffix in DETECTORS.items()
    ]
    return markdown("AUC and Z kept, with decays", ["", "plain ratio", "ratio with parents"], rows)


def tables(samples: Samples) -> list[str]:
    return [_cp_sensitivity(samples), _z_kept(samples)]


def _angles(samples: Samples) -> "Figure":
    figure, panels = style.panels(1, 2)
    sample = _higgs(samples, "")
    result = spins(sample, outputs="spin", parent_mass=HIGGS_MASS)
    methods = {
        "Decay planes": (result["phi_cp_planes"], _usual_weights(sample, result["phi_cp_planes"])),
        "mmc_fast": (result["phi_cp"], result["cp_weight"]),
    }
    for axes, (title, (phi, weight)) in zip(panels, methods.items(), strict=True):
        for number, angle in enumerate(CP_ANGLES[:3]):
            rows = (sample["true_cp_angle"] == angle) & np.isfinite(phi)
            if (found := Modulation().including(phi[rows], weight[rows])).moment:
                counts = weighted_histogram().fill(phi[rows], weight=weight[rows])
                draw_modulation(axes, counts, found, f"True {angle}°", number, normalise=True)
        axes.set(title=title, ylim=(0.5, 1.75))
        axes.legend(frameon=False, fontsize="small", loc="upper right")
    return figure


FIGURES: dict[str, Callable[[Samples], "Figure"]] = {"phi_cp": _angles}
