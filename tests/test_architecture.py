import ast
import graphlib
import re
from collections import Counter
from pathlib import Path

import pytest

import mmc_fast

PACKAGE = Path(mmc_fast.__file__).parent
LAYERS = [
    "cli",
    "studies",
    "batch",
    "fitting",
    "loops",
    "layouts",
    "files",
    "arrays",
    "inputs",
    "calculations",
    "kernels",
    "model",
]  # the modules at the top level are below all
FORBIDDEN = {
    "model": {"uproot", "pyarrow", "numba"},
    "kernels": {"awkward", "uproot", "pyarrow", "vector"},
    "calculations": {"awkward", "uproot", "pyarrow", "vector"},
    "inputs": {"uproot", "pyarrow", "fsspec"},
    "arrays": {"uproot", "pyarrow", "fsspec"},
    "loops": {"awkward", "uproot", "pyarrow"},
    "layouts": {"uproot", "pyarrow"},
    "batch": {"uproot", "pyarrow", "numba"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize("layer", [*LAYERS, ""])
def test_imports_run_down_the_layers(layer):
    paths = list((PACKAGE / layer).rglob("*.py") if layer else PACKAGE.glob("[a-z]*.py"))
    above = LAYERS[: LAYERS.index(layer)] if layer else LAYERS
    assert paths
    for path in paths:
        for name in imports(path):
            assert name[0] not in FORBIDDEN.get(layer, ()), path
            assert not (name[0] == "mmc_fast" and name[1] in above), path


MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}


def imported_modules(path):
    """Also those that are imported within a function, or for types alone."""
    for name in imports(path):
        if name[0] == "mmc_fast":
            yield ".".join(name) if ".".join(name) in MODULES else ".".join(name[:-1])


def test_no_import_circle():
    graph = {module: set(imported_modules(path)) for module, path in MODULES.items()}
    assert "mmc_fast.files.root.reader" in graph["mmc_fast.files.formats"]
    graphlib.TopologicalSorter(graph).prepare()  # it raises an error that lists the circle


def test_no_two_types_share_a_name():
    pattern = re.compile(r"^(?:class (?=\w)|(?=\w+(?:: TypeAlias)? =))([A-Z][a-z]\w*)", re.MULTILINE)
    names = Counter(name for path in MODULES.values() for name in pattern.findall(path.read_text("utf-8")))
    assert names["Column"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def modules_with(pattern):
    return {module for module, path in MODULES.items() if re.search(pattern, path.read_text("utf-8"))}


def test_no_arguments_travel_through_locals():
    assert not modules_with(r"\b(locals|vars)\(\)")


def test_private_parts_of_the_compiler_are_used_in_two_modules():
    allowed = {"mmc_fast.kernels.simd.private", "mmc_fast.kernels.simd.shortcuts"}
    assert modules_with(r"numba\.core(?! import event\n)|\b_nrt\b") == allowed
    with_numba = {
        module
        for module in modules_with(r"(?<!self)(?<!mmc_fast)\._[a-z]")
        if "numba" in MODULES[module].read_text("utf-8")
    }
    ours = {"mmc_fast.loops.entries", "mmc_fast.loops.calculator"}  # a named tuple's _fields, and a calculator's own
    assert with_numba - ours == allowed
    assert not modules_with(r"as_pointer|PointerType|\.pointee|_getvalue")


def test_status_bits_keep_their_stored_values():
    names = """
        NO_RESULT INVALID_LEG UNKNOWN_PDG_ID INVALID_MET INVALID_COVARIANCE NO_SOLUTION NO_PAIR MASS_REPAIRED
        DECAY_MODE_REPAIRED COLLINEAR_FAILED CONSTRAINT_FAILED LEGS_OVERLAP PRODUCTS_UNUSED FLIGHT_UNUSED
        FLIGHT_ERROR_REPLACED CHARGES_NOT_OPPOSITE SPIN_FAILED INVALID_JET JET_RESOLUTION_REPLACED JETS_OVERLAP
        SYSTEM_OUT_OF_REACH
    """
    assert mmc_fast.Status.__members__ == {name: 1 << bit for bit, name in enumerate(names.split())}
