"""What a table's first rows say about its objects, where their names do not."""

import awkward as ak
import numpy as np

from mmc_fast.constants import ELECTRON, MUON, MUON_MASS, TAU, TAU_MASS
from mmc_fast.files.numbers import Numbers
from mmc_fast.files.table import Table
from mmc_fast.inputs.mistakes.evidence import ROWS_EXAMINED
from mmc_fast.inputs.mistakes.sizes import typical_size
from mmc_fast.inputs.mistakes.units import HIGHEST_USUAL_PT
from mmc_fast.layouts.drafting.guessing import Group
from mmc_fast.layouts.names import ColumnNames
from mmc_fast.model.coordinates import CARTESIAN, POLAR, to_cartesian
from mmc_fast.model.objects import TAU1

MOST_CODES = 12
SURE_SHARE = 0.9  # of a code's masses, which must fit one kind of particle
LIGHTEST_HADRON = 0.125  # GeV
LIGHTEST_COMPOSITE = 15.0  # GeV. Some files give a τ the mass of its jet, which is below this.


def _first_rows(table: Table, name: str) -> Numbers:
    return table.numbers(next(table.chunks([name], ROWS_EXAMINED, range(ROWS_EXAMINED)))[name])


def first_values(table: Table, name: str) -> np.ndarray:
    """Return a column's values in the first rows: those of all lists together, if it holds lists."""
    values = _first_rows(table, name)
    return np.asarray(values if values.ndim == 1 else ak.flatten(values, axis=None), float)


def columns_of(table: Table, group: Group) -> dict[str, str]:
    """Return the likeliest column for each of a group's fields."""
    own = {key: columns[0] for key, columns in group.fields.items() if key != "p4"}
    return own | ColumnNames(table).vector(group.fields["p4"][0], TAU1) if "p4" in group.fields else own


def momentum_of(table: Table, group: Group) -> str:
    columns = columns_of(table, group)
    return columns.get("pt") or columns["px"]


def holds_pairs(table: Table, group: Group) -> bool:
    """Return whether the group's lists have two entries wherever they have any."""
    values = _first_rows(table, momentum_of(table, group))
    return values.ndim == 2 and set(ak.num(values).tolist()) - {0} == {2}


def size_if_in_mev(table: Table, groups: list[Group]) -> float | None:
    size = typical_size(np.concatenate([[], *(first_values(table, momentum_of(table, each)) for each in groups)]))
    return size if size > HIGHEST_USUAL_PT else None


def typical_mass(table: Table, group: Group) -> float:
    """Return the median mass in GeV, or zero if the file does not tell."""
    columns = columns_of(table, group)
    values = {key: first_values(table, columns[key]) for key in columns.keys() & {*POLAR, *CARTESIAN, "mass", "energy"}}
    if not values.keys() & {"mass", "energy"} or len({each.shape for each in values.values()}) > 1:
        return 0.0
    with np.errstate(all="ignore"):
        if (masses := values.get("mass")) is None:
            momenta = values if values.keys() >= set(CARTESIAN) else to_cartesian(values)
            masses = np.sqrt(np.maximum(values["energy"] ** 2 - sum(momenta[axis] ** 2 for axis in CARTESIAN), 0))
    masses = masses[np.isfinite(masses) & (masses > -1)]
    return float(np.median(masses)) / (1000 if size_if_in_mev(table, [group]) else 1) if len(masses) else 0.0


def first_codes(table: Table, name: str) -> set[int]:
    """Return the codes that a column has in the first rows, without their signs."""
    values = first_values(table, name)
    return {int(abs(value)) for value in values[np.isfinite(values)] if value != -999}


def listed_types(table: Table, group: Group) -> set[int]:
    """Return the kinds of leg in a group's column of types, if that holds PDG ids."""
    codes = first_codes(table, group.fields["pdg_id"][0]) if "pdg_id" in group.fields else set()
    return codes if codes <= {ELECTRON, MUON, TAU} else set()


def types_by_mass(
    table: Table, group: Group, column: str, *, zero_is_an_electron: bool = False
) -> dict[int, int] | None:
    """Return the PDG id for each of a column's codes, if the masses that go with each leave no doubt.

    Masses that are all zero may just not have been stored.
    """
    if not (source := columns_of(table, group).get("mass")):
        return None
    codes, masses = first_values(table, column), abs(first_values(table, source))
    if codes.shape != masses.shape:
        return None
    masses = masses / (1000 if size_if_in_mev(table, [group]) else 1)
    fits = {
        ELECTRON: masses < MUON_MASS / 2,
        MUON: abs(masses - MUON_MASS) < 0.005,
        TAU: (masses > LIGHTEST_HADRON) & (masses < 3 * TAU_MASS),
    }
    found = {}
    for code in np.unique(codes[np.isfinite(codes) & (codes != -999)]):
        sure = [kind for kind, fit in fits.items() if fit[codes == code].mean() >= SURE_SHARE]
        if not sure or code % 1 or not (zero_is_an_electron or masses[codes == code].any()):
            return None
        found[int(code)] = sure[0]
    return found if 0 < len(found) <= MOST_CODES else None
