"""What the code that emits LLVM instructions gets from Numba and from LLVM."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from llvmlite import ir
from numba import extending, types

intrinsic: Callable[..., Any] = extending.intrinsic  # its stubs keep the first argument, which callers do not pass


class ArrayParts(Protocol):
    data: ir.Value
    shape: ir.Value


class Context(Protocol):
    """The part of Numba's target context that we use. Pointer types come from it, so they may be typed or opaque."""

    def get_value_type(self, kind: types.Type) -> ir.Type: ...
    def get_abi_sizeof(self, kind: ir.Type) -> int: ...
    def get_dummy_value(self) -> ir.Value: ...
    def cast(self, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: types.Type) -> ir.Value: ...
    def make_tuple(self, builder: ir.IRBuilder, kind: types.Type, values: Sequence[ir.Value]) -> ir.Value: ...
    def make_array(self, kind: types.Type) -> Callable[..., ArrayParts]: ...
    def populate_array(self, array: ArrayParts, **parts: object) -> None: ...


class Signature(Protocol):
    @property
    def args(self) -> Sequence[types.Type]: ...


Emitter: TypeAlias = Callable[[Context, ir.IRBuilder, Signature, list[ir.Value]], ir.Value]
Intrinsic: TypeAlias = tuple[Signature, Emitter]
