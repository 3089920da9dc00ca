import ast
import graphlib
import re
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
]  # the modules at the top level and in common/ are below all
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
    paths = list(
        (PACKAGE / layer).rglob("*.py") if layer else [*PACKAGE.glob("[a-z]*.py"), *PACKAGE.glob("common/*.py")]
    )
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


def modules_with(pattern):
    return {module for module, path in MODULES.items() if re.search(pattern, path.read_text("utf-8"))}


def test_one_module_rests_on_numbas_private_cache():
    assert modules_with(r"numba\.core\.(caching|compiler)\b") == {"mmc_fast.kernels.simd.cache"}
    assert not modules_with(r"as_pointer|PointerType|\.pointee|_getvalue")


def test_batch_names_no_format():
    assert not {
        module
        for module in modules_with(r'"\.?(root|parquet|csv)"|import .*\b(ROOT|PARQUET|CSV)\b')
        if ".batch." in module
    }


def test_status_bits_keep_their_stored_values():
    names = """
        NO_RESULT INVALID_LEG UNKNOWN_PDG_ID INVALID_MET INVALID_COVARIANCE NO_SOLUTION NO_PAIR MASS_REPAIRED
        DECAY_MODE_REPAIRED COLLINEAR_FAILED CONSTRAINT_FAILED LEGS_OVERLAP PRODUCTS_UNUSED FLIGHT_UNUSED
        FLIGHT_ERROR_REPLACED CHARGES_NOT_OPPOSITE SPIN_FAILED INVALID_JET JET_RESOLUTION_REPLACED JETS_OVERLAP
        SYSTEM_OUT_OF_REACH
    """
    assert mmc_fast.Status.__members__ == {name: 1 << bit for bit, name in enumerate(names.split())}
