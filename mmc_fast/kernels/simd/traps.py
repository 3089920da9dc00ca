"""Give compiled code the default floating-point environment, whatever its caller has set.

Traps must be off, since spare lanes and bad events divide by zero and make NaN. Rounding must be to the nearest, since
`elementary.py` relies on it.

The optimiser may move arithmetic past these calls unless it depends on memory, or on a result of `pinned`.
"""

import platform

from llvmlite import binding, ir
from numba import types

from mmc_fast.common.traps import ENVIRONMENT_BYTES, TO_NEAREST
from mmc_fast.kernels.simd.compiler import Context, Intrinsic, Signature, intrinsic

IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
IS_ARM = platform.machine().lower() in ("aarch64", "arm64")
MXCSR = ir.IntType(32)  # x86's control register
ALL_MASKED, RAISED_FLAGS = 0x1F80, 0x3F  # its bits
WORD, INT = ir.IntType(64), ir.IntType(32)


@intrinsic
def hold_traps(typing: object) -> Intrinsic:
    """Set the default environment, and return the caller's, for `restore_traps` in the same function."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        slot = builder.alloca(MXCSR, ENVIRONMENT_BYTES // 4)
        slot.align = 8
        saved = builder.bitcast(slot, context.get_value_type(types.voidptr))
        if IS_X86:  # the C library would also save the x87 unit, which takes longer and which we never use
            found = _read_mxcsr(builder, slot)
            _set_mxcsr(builder, found, builder.or_(builder.and_(found, MXCSR(RAISED_FLAGS)), MXCSR(ALL_MASKED)))
        elif IS_ARM:  # FPCR is its control register, which is zero by default, and FPSR has the raised flags
            control, flags = (_assemble(builder, f"mrs $0, {name}", "=r,~{memory}", WORD) for name in ("fpcr", "fpsr"))
            for place, value in zip(_words(context, builder, saved), (control, flags), strict=True):
                builder.store(value, place)
            _set_fpcr(builder, control, WORD(0))
        else:
            _call_c(builder, "feholdexcept", saved)
            _call_c(builder, "fesetround", INT(TO_NEAREST))
        return saved

    return types.voidptr(), emit


@intrinsic
def restore_traps(typing: object, saved: types.Type) -> Intrinsic:
    """Give the caller's environment back. The flags that were raised in between are forgotten."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        if IS_X86:
            slot = builder.bitcast(arguments[0], context.get_value_type(types.CPointer(types.uint32)))
            _set_mxcsr(builder, _read_mxcsr(builder, builder.alloca(MXCSR)), builder.load(slot, typ=MXCSR))
        elif IS_ARM:
            control, flags = (builder.load(place, typ=WORD) for place in _words(context, builder, arguments[0]))
            _assemble(builder, "msr fpsr, $0", "r,~{memory}", ir.VoidType(), flags)
            _set_fpcr(builder, WORD(0), control)
        else:
            _call_c(builder, "fesetenv", *arguments)
        return context.get_dummy_value()

    return types.none(types.voidptr), emit


@intrinsic
def pinned(typing: object, number: types.Type) -> Intrinsic:
    """The same float64. Nothing that is computed from it can move before this call."""

    def emit(context: Context, builder: ir.IRBuilder, signature: Signature, arguments: list[ir.Value]) -> ir.Value:
        bits = _assemble(builder, "", "=r,0", WORD, builder.bitcast(arguments[0], WORD))
        return builder.bitcast(bits, ir.DoubleType())

    return types.float64(types.float64), emit


def _read_mxcsr(builder: ir.IRBuilder, slot: ir.Value) -> ir.Value:
    _assemble(builder, "stmxcsr ($0)", "r,~{memory}", ir.VoidType(), slot)
    return builder.load(slot, typ=MXCSR)


def _set_mxcsr(builder: ir.IRBuilder, found: ir.Value, wanted: ir.Value) -> None:
    """Emit the setting of the control register, only if it differs, since writing it is slow."""
    slot = builder.alloca(MXCSR)
    with builder.if_then(builder.icmp_unsigned("!=", found, wanted)):
        builder.store(wanted, slot)
        _assemble(builder, "ldmxcsr ($0)", "r,~{memory}", ir.VoidType(), slot)


def _set_fpcr(builder: ir.IRBuilder, found: ir.Value, wanted: ir.Value) -> None:
    with builder.if_then(builder.icmp_unsigned("!=", found, wanted)):
        _assemble(builder, "msr fpcr, $0", "r,~{memory}", ir.VoidType(), wanted)


def _words(context: Context, builder: ir.IRBuilder, saved: ir.Value) -> list[ir.Value]:
    """The addresses of the first two words of a saved environment."""
    first = builder.bitcast(saved, context.get_value_type(types.CPointer(types.uint64)))
    return [first, builder.gep(first, [INT(1)], source_etype=WORD)]


def _assemble(builder: ir.IRBuilder, code: str, constraints: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
    binding.initialize_native_asmparser()
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.asm(kind, code, constraints, operands, side_effect=True)


def _call_c(builder: ir.IRBuilder, name: str, argument: ir.Value) -> None:
    kind = ir.FunctionType(INT, [argument.type])
    builder.call(builder.module.globals.get(name) or ir.Function(builder.module, kind, name), [argument])
