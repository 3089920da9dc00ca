"""What `reconstruct` returns for NumPy input."""

from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mmc_fast.common.printing import Printable
from mmc_fast.errors import nearest


class Result(Printable, dict[str, Any]):
    """The outputs of `reconstruct`, by name. It is a dictionary, and `result.mass` is the same as `result["mass"]`."""

    __slots__ = ()  # assigning an attribute would leave the entry as it was

    mass: NDArray[np.float32]
    status: NDArray[np.uint32]

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"the result has no output {name!r}{nearest(name, self)}; it has {', '.join(self)}")
        return self[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def copy(self) -> Self:
        return type(self)(self)

    def _title(self) -> str:
        shape = np.shape(self.get("status", 0))
        return f"mmc_fast.Result of {' × '.join(f'{size:,}' for size in shape)} events" if shape else "mmc_fast.Result"

    def _rows(self) -> Iterator[tuple[str, str]]:
        return ((name, _text(value)) for name, value in self.items())


def _text(value: Any) -> str:
    names = ("pt", "eta", "phi", "mass") if hasattr(type(value), "mass") else ("px", "py", "pz")
    components = [name for name in names if hasattr(type(value), name)]  # of a `vector`
    if components and isinstance(value, np.ndarray):
        return f"vectors with {', '.join(components)}"
    if components:
        return ", ".join(f"{name} {getattr(value, name):.5g}" for name in components)
    if isinstance(value, np.ndarray | np.generic):
        text = np.array2string(np.asarray(value), threshold=6, formatter={"float_kind": "{:.5g}".format})
        return " ".join(text.split())
    return repr(value)
