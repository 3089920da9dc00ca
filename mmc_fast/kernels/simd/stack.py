"""Memory on the stack, and tuples of any length, for compiled code that must not allocate."""

import functools

from llvmlite import ir
from numba import types

from mmc_fast.kernels.simd.compiler import Context, Intrinsic, Signature, intrinsic

FLOAT = ir.FloatType()
ALIGNMENT = 64  # bytes: a cache line, and a whole vector


@intrinsic
def on_stack(typing: object, shape: types.UniTuple, dtype: types.DType) -> Intrinsic:
    """Return an empty array on the stack, for a shape that is a tuple. It lasts until the calling function returns."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        lengths = [builder.extract_value(arguments[0], axis) for axis in range(kind.ndim)]
        count, element = functools.reduce(builder.mul, lengths), context.get_value_type(kind.dtype)
        memory = builder.alloca(element, count)
        memory.align = ALIGNMENT
        return _array(context, builder, kind, memory, lengths)

    return kind(types.UniTuple(types.intp, kind.ndim), dtype), emit


@intrinsic
def array_at(typing: object, address: types.Integer, shape: types.UniTuple, dtype: types.DType) -> Intrinsic:
    """Return the array at an address. `numba.carray` cannot be compiled without reference counting."""
    kind = types.Array(dtype.dtype, len(shape), "C")

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        data = builder.inttoptr(arguments[0], context.get_value_type(types.CPointer(kind.dtype)))
        return _array(
            context, builder, kind, data, [builder.extract_value(arguments[1], axis) for axis in range(kind.ndim)]
        )

    return kind(address, types.UniTuple(types.intp, kind.ndim), dtype), emit


def _array(
    context: Context, builder: ir.IRBuilder, kind: types.Array, data: ir.Value, lengths: list[ir.Value]
) -> ir.Value:
    item = lengths[0].type(context.get_abi_sizeof(context.get_value_type(kind.dtype)))
    strides = [functools.reduce(builder.mul, lengths[axis + 1 :], item) for axis in range(kind.ndim)]
    with builder.goto_entry_block():
        slot = builder.alloca(context.get_value_type(kind))
    builder.store(context.get_value_type(kind)(None), slot)
    array = context.make_array(kind)(context, builder, ref=slot)
    context.populate_array(array, data=data, shape=lengths, strides=strides, itemsize=item, meminfo=None)
    return builder.load(slot, typ=context.get_value_type(kind))


@intrinsic
def as_tuple(typing: object, template: types.Tuple, words: types.Array) -> Intrinsic:
    """The words of a float32 array, bit for bit, as a tuple of the template's 32-bit types."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        data, values = context.make_array(words)(context, builder, arguments[1]).data, []
        for place, member in enumerate(template):
            word = builder.load(builder.gep(data, [ir.IntType(32)(place)], source_etype=FLOAT), typ=FLOAT)
            values.append(builder.bitcast(word, context.get_value_type(member)))
        return context.make_tuple(builder, template, values)

    return template(template, words), emit


@intrinsic
def entry_at(typing: object, address: types.Integer) -> Intrinsic:
    """The C function at this address. It takes a count and two addresses, and returns nothing."""
    kind = types.ExternalFunctionPointer(types.void(types.intp, types.uintp, types.uintp), get_pointer=int)

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(types.intp), emit
