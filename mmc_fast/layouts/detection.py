"""Tell a file's tree and layout from its columns."""

from collections.abc import Iterable

from mmc_fast.errors import InputError, nearest
from mmc_fast.files.formats import open_table
from mmc_fast.files.sources import Source
from mmc_fast.files.table import Table, TreeSummary
from mmc_fast.layouts.layout import Layout
from mmc_fast.layouts.schema import builtin_layouts

PHYSLITE_MARK = "AnalysisTauJetsAuxDyn."
PHYSLITE_MESSAGE = (
    "this is ATLAS PHYSLITE, which stores only the soft terms of MET. MET has to be rebuilt for your own object"
    " selection with ATLAS's tools, so no layout can read it. Write an ntuple that has the rebuilt MET, or pass"
    " your arrays to mmc_fast.reconstruct (in GeV)"
)


def _absent(layout: Layout, columns: Iterable[str], *, ignore_case: bool = False) -> list[str]:
    fold = str.lower if ignore_case else str
    present = set(map(fold, columns))
    # A user's layout seldom says how to detect it.
    marks = layout.detect or [(leg.momentum_column,) for leg in layout.legs.values()]
    if not layout.detect:  # the name may be that of a split object
        present |= {name[:end] for name in present for end, letter in enumerate(name) if letter == "."}
    return [group[0] for group in marks if not present.intersection(map(fold, group))]


def open_input(source: Source, layout: Layout | None) -> Table:
    """Of several trees, open the one that the layout names, or the only one that it or a built-in one fits."""

    def choose(trees: dict[str, TreeSummary]) -> str:
        layouts = [layout] if layout else builtin_layouts().values()
        fits = {name: [each for each in layouts if not _absent(each, tree.names)] for name, tree in trees.items()}
        fitting = [name for name in trees if fits[name]] or [name for name in trees if _is_physlite(trees[name].names)]
        if layout and layout.tree in trees and (layout.tree in fitting or not fitting):
            return str(layout.tree)
        # CROWN lists its branches' names in an empty twin of its tree, even if that has no branches itself.
        named = [name for name in fitting if any(each.tree == name for each in fits[name])]
        named = named or [
            name for name in trees if trees[name] == ([], 0) and any(each.tree == name for each in layouts)
        ]
        if len(named) == 1 and not any(trees[name].rows for name in fitting if name not in named):
            return named[0]
        if len(fitting) == 1:
            return fitting[0]
        choices = fitting or list(trees)
        raise InputError(
            f"{source.path} has the trees {', '.join(choices)}; name one, as in {source.path}:{choices[0]}"
        )

    return open_table(source, choose)


def _is_physlite(columns: Iterable[str]) -> bool:
    return any(name.startswith(PHYSLITE_MARK) for name in columns)


def detect_layout(table: Table) -> Layout:
    columns = table.names
    detectable = {name: each for name, each in builtin_layouts().items() if each.detect}
    absent = {name: _absent(each, columns, ignore_case=table.ignores_case) for name, each in detectable.items()}
    fitting = [name for name, missing in absent.items() if not missing]
    if len(fitting) == 1:
        return builtin_layouts()[fitting[0]]
    if fitting:
        raise InputError(
            f"the columns fit the layouts {' and '.join(fitting)}; choose one, as in --layout {fitting[0]}"
        )
    if _is_physlite(columns):
        raise InputError(PHYSLITE_MESSAGE)
    closest = min(absent, key=lambda name: len(absent[name]) / len(builtin_layouts()[name].detect))
    lacking = absent[closest][0]
    near = len(absent[closest]) < len(builtin_layouts()[closest].detect)
    hint = f"The nearest, {closest}, needs the column {lacking}{nearest(lacking, columns)}. " if near else ""
    raise InputError(
        f"no built-in layout fits the columns. {hint}Add --layout NAME or --layout FILE.toml;"
        " mmc-fast inspect FILE --write-layout FILE.toml writes one to start from"
    )
