"""A Numba type that holds one float32 for each of sixteen events, with the operators of a float.

Kernels are written as formulas for one event and run on sixteen. Lanes never mix, so an event's result cannot
depend on its neighbours. The type is LLVM's generic vector: it becomes AVX-512, AVX2, SSE or NEON as the
processor allows, and nothing here is specific to one of them.

The functions below are declarations. They work in compiled code only, where a plain number may stand for lanes.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from mmc_fast.kernels.simd.compiler import Context, Signature

WIDTH = 16

Lanes: TypeAlias = Any
Mask: TypeAlias = Any  # one truth value a lane

_FLOAT = ir.FloatType()
_FLOATS, _INTEGERS = ir.VectorType(_FLOAT, WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_TRUTHS = ir.VectorType(ir.IntType(1), WIDTH)
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127


class _Vector(types.Type):
    pass


_lanes, _mask = _Vector("lanes"), _Vector("mask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, numba_type: _Vector) -> None:
        super().__init__(manager, numba_type, _FLOATS if numba_type == _lanes else _TRUTHS)


class _Rows(NamedTuple):
    """A float32 array, as the functions that emit instructions get it."""

    data: ir.Value
    row_length: ir.Value
    pointer_to_lanes: ir.Type


_Argument: TypeAlias = types.Type | type[types.Type]  # a Numba type, or a class for any of its kind


def _repeat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    first = builder.insert_element(_FLOATS(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _define(
    function: Callable[..., object], arguments: tuple[_Argument, ...], result: types.Type, emit: Callable[..., ir.Value]
) -> None:
    """Teach Numba to compile a call of `function`."""

    def fits(given: types.Type, wanted: _Argument) -> bool:
        if wanted is types.Array:
            return isinstance(given, types.Array) and given.layout == "C"
        if wanted is types.Integer:
            return isinstance(given, types.Integer)
        return bool(given == wanted or (wanted == _lanes and isinstance(given, types.Number)))

    def infer(*given: types.Type) -> types.Type | None:
        plain_arithmetic = function.__module__ == "_operator" and not any(isinstance(t, _Vector) for t in given)
        return result if not plain_arithmetic and all(map(fits, given, arguments)) else None

    # Numba reads the typer's signature, so it must spell out its arguments.
    typer = (lambda a: infer(a), lambda a, b: infer(a, b), lambda a, b, c: infer(a, b, c))[len(arguments) - 1]
    type_callable(function)(lambda context: typer)

    def lower(context: Context, builder: ir.IRBuilder, signature: Signature, values: list[ir.Value]) -> ir.Value:
        def convert(value: ir.Value, given: types.Type, wanted: _Argument) -> ir.Value | _Rows:
            if isinstance(given, types.Array):
                array = context.make_array(given)(context, builder, value)
                row_length = builder.extract_value(array.shape, given.ndim - 1)
                return _Rows(array.data, row_length, context.get_value_type(types.CPointer(_lanes)))
            if wanted is types.Integer:
                return context.cast(builder, value, given, types.intp)
            return value if given == wanted else _repeat(builder, context.cast(builder, value, given, types.float32))

        emitted = emit(builder, *map(convert, values, signature.args, arguments))
        return context.get_dummy_value() if result == types.none else emitted

    if function.__module__ != "_operator":
        lower_builtin(function, *[types.Any] * len(arguments))(lower)
    elif len(arguments) == 1:
        lower_builtin(function, _Vector)(lower)
    else:
        for pair in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
            lower_builtin(function, *pair)(lower)


def _primitive(result: types.Type, *arguments: _Argument) -> Callable[[Callable[..., ir.Value]], Callable[..., Any]]:
    """Turn a function that emits LLVM instructions into one that compiled code can call."""

    def declare(emit: Callable[..., ir.Value]) -> Callable[..., Any]:
        def declaration(*values: object) -> None:
            raise TypeError(f"{emit.__name__} works in compiled code only")

        declaration.__name__, declaration.__doc__ = emit.__name__, emit.__doc__
        _define(declaration, arguments, result, emit)
        return declaration

    return declare


def _is_product(x: ir.Value) -> bool:
    return getattr(x, "opname", None) == "fmul"


def _add(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    """Emit a sum. Products are fused here, and not at the optimiser's whim, so that every entry point rounds alike."""
    if _is_product(y):
        return _call_llvm(builder, "fmuladd", *y.operands, x)
    return _call_llvm(builder, "fmuladd", *x.operands, y) if _is_product(x) else builder.fadd(x, y)


def _subtract(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    if _is_product(y):
        return _call_llvm(builder, "fmuladd", builder.fneg(y.operands[0]), y.operands[1], x)
    return _call_llvm(builder, "fmuladd", *x.operands, builder.fneg(y)) if _is_product(x) else builder.fsub(x, y)


def _define_operators() -> None:
    for name, emit in (("add", _add), ("sub", _subtract), ("mul", ir.IRBuilder.fmul), ("truediv", ir.IRBuilder.fdiv)):
        for function in (getattr(operator, name), getattr(operator, "i" + name)):
            _define(function, (_lanes, _lanes), _lanes, emit)
    for name, symbol in (("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")):
        _define(getattr(operator, name), (_lanes, _lanes), _mask, lambda b, x, y, s=symbol: b.fcmp_ordered(s, x, y))
    _define(operator.neg, (_lanes,), _lanes, lambda builder, x: builder.fneg(x))
    _define(operator.and_, (_mask, _mask), _mask, lambda builder, x, y: builder.and_(x, y))
    _define(operator.or_, (_mask, _mask), _mask, lambda builder, x, y: builder.or_(x, y))


_define_operators()


def _call_llvm(builder: ir.IRBuilder, name: str, *arguments: ir.Value) -> ir.Value:
    name, signature = f"llvm.{name}.v{WIDTH}f32", ir.FunctionType(_FLOATS, [_FLOATS] * len(arguments))
    return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, signature, name), arguments)


@_primitive(_lanes, _lanes)
def spread(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    """The same number in every lane."""
    return number


@_primitive(_lanes, _lanes)
def counting_from(builder: ir.IRBuilder, first: ir.Value) -> ir.Value:
    """first, first + 1, ... across the lanes."""
    return builder.fadd(first, _FLOATS(list(map(float, range(WIDTH)))))


@_primitive(_lanes, _lanes, types.Integer)
def spread_lane(builder: ir.IRBuilder, x: ir.Value, lane: ir.Value) -> ir.Value:
    """One lane's number in every lane: the only way across, and only for lanes that hold the same event."""
    return _repeat(builder, builder.extract_element(x, lane))


@_primitive(_lanes, _mask, _lanes, _lanes)
def where(builder: ir.IRBuilder, condition: ir.Value, if_true: ir.Value, if_false: ir.Value) -> ir.Value:
    return builder.select(condition, if_true, if_false)


@_primitive(types.boolean, _mask)
def anywhere(builder: ir.IRBuilder, condition: ir.Value) -> ir.Value:
    return builder.icmp_unsigned("!=", builder.bitcast(condition, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))


@_primitive(_lanes, _lanes, _lanes)
def minimum(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    """Return the smaller of x and y; y if either is NaN."""
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@_primitive(_lanes, _lanes, _lanes)
def maximum(builder: ir.IRBuilder, x: ir.Value, y: ir.Value) -> ir.Value:
    """Return the larger of x and y; y if either is NaN."""
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


@_primitive(_lanes, _lanes)
def sqrt(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return _call_llvm(builder, "sqrt", x)


@_primitive(_lanes, _lanes)
def absolute(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return _call_llvm(builder, "fabs", x)


@_primitive(_lanes, _lanes)
def nearest_integer(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    return _call_llvm(builder, "rint", x)


@_primitive(_lanes, _lanes, _lanes)
def times_power_of_two(builder: ir.IRBuilder, x: ir.Value, power: ir.Value) -> ir.Value:
    """x·2^power, for a whole power and a result that is a normal float."""
    shifted = builder.shl(builder.fptosi(power, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.bitcast(builder.add(builder.bitcast(x, _INTEGERS), shifted), _FLOATS)


@_primitive(_lanes, _lanes)
def binary_exponent(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """floor(log₂ x), for positive x."""
    biased = builder.lshr(builder.bitcast(x, _INTEGERS), _INTEGERS([_MANTISSA_BITS] * WIDTH))
    return builder.sitofp(builder.sub(biased, _INTEGERS([_EXPONENT_BIAS] * WIDTH)), _FLOATS)


def _past(builder: ir.IRBuilder, start: ir.Value, floats: ir.Value) -> ir.Value:
    return builder.gep(start, [floats], source_etype=_FLOAT)


def _address(builder: ir.IRBuilder, array: _Rows, row: ir.Value) -> ir.Value:
    return builder.bitcast(_past(builder, array.data, builder.mul(row, array.row_length)), array.pointer_to_lanes)


@_primitive(_lanes, types.Array, types.Integer)
def load(builder: ir.IRBuilder, array: _Rows, row: ir.Value) -> ir.Value:
    """array[row], of a float32 array shaped (rows, WIDTH)."""
    return builder.load(_address(builder, array, row), align=4, typ=_FLOATS)


@_primitive(types.none, types.Array, types.Integer, _lanes)
def store(builder: ir.IRBuilder, array: _Rows, row: ir.Value, x: ir.Value) -> None:
    """array[row] = x."""
    builder.store(x, _address(builder, array, row), align=4)


def _each_lane(builder: ir.IRBuilder, indices: ir.Value) -> list[tuple[ir.Value, ir.Value]]:
    whole = builder.fptosi(indices, _INTEGERS)
    return [(lane, builder.extract_element(whole, lane)) for lane in map(ir.IntType(32), range(WIDTH))]


@_primitive(_lanes, types.Array, types.Integer, _lanes)
def gather(builder: ir.IRBuilder, array: _Rows, row: ir.Value, columns: ir.Value) -> ir.Value:
    """array[row, column], with a column of its own for each lane. Columns are truncated and must be in range."""
    start = _past(builder, array.data, builder.mul(row, array.row_length))
    gathered = _FLOATS(None)
    for lane, column in _each_lane(builder, columns):
        gathered = builder.insert_element(gathered, builder.load(_past(builder, start, column), typ=_FLOAT), lane)
    return gathered


def _update_histograms(
    builder: ir.IRBuilder, array: _Rows, rows: ir.Value, x: ir.Value, combine: Callable[..., ir.Value]
) -> None:
    cells = builder.fadd(builder.fmul(rows, _FLOATS([float(WIDTH)] * WIDTH)), _FLOATS(list(map(float, range(WIDTH)))))
    for lane, cell in _each_lane(builder, cells):
        address = _past(builder, array.data, cell)
        builder.store(combine(builder.load(address, typ=_FLOAT), builder.extract_element(x, lane)), address)


@_primitive(types.none, types.Array, _lanes, _lanes)
def accumulate(builder: ir.IRBuilder, array: _Rows, rows: ir.Value, x: ir.Value) -> None:
    """array[row, lane] += x, with a row of its own for each lane: one histogram an event. Rows must be whole."""
    _update_histograms(builder, array, rows, x, builder.fadd)


@_primitive(types.none, types.Array, _lanes, _lanes)
def raise_to(builder: ir.IRBuilder, array: _Rows, rows: ir.Value, x: ir.Value) -> None:
    """Raise array[row, lane] to x where that is larger, with a row of its own for each lane."""
    _update_histograms(builder, array, rows, x, lambda a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
