"""The kernels as an object file, which needs neither Python nor Numba."""

import re
import subprocess
import sys

from llvmlite import binding as llvm

from mmc_fast.errors import InputError, nearest
from mmc_fast.files.atomic import whole_file, write_text
from mmc_fast.files.guard import Guard, resolved
from mmc_fast.kernels.simd.traps import IS_X86
from mmc_fast.loops.declarations import header, symbol
from mmc_fast.loops.entries import Setup, for_c
from mmc_fast.settings import PathLike

PORTABLE_CPU = "x86-64-v3" if IS_X86 else "generic"  # on x86 that is AVX2 and FMA, as grid nodes have had since 2013
FROM_LIBM = ("feholdexcept", "fesetround", "fesetenv")


def export(setup: Setup, guard: Guard, folder: PathLike, name: str, cpu: str | None) -> tuple[str, str]:
    """Write the header and the object file, and return their paths."""
    if not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise InputError(f"the name {name!r} must start with a letter, and hold only letters, digits and _")
    declared, compiled = (guard.claim(resolved(folder) / f"{name}.{suffix}") for suffix in "ho")
    cpu = cpu or PORTABLE_CPU
    machine = _machine(cpu)
    code = machine.emit_object(_module(setup, symbol(name, setup), machine))
    with whole_file(compiled) as temporary:
        temporary.write_bytes(code)
    cpu = llvm.get_host_cpu_name() if cpu == "native" else cpu
    write_text(declared, header(name, setup, f"{machine.triple} ({cpu})"))
    return str(declared.path), str(compiled.path)


def _machine(cpu: str) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.initialize_native_asmparser()
    features = ""
    if cpu == "native":
        cpu, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    elif cpu != PORTABLE_CPU:
        _check_cpu(cpu)
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small")


def _check_cpu(cpu: str) -> None:
    """Raise for a processor that LLVM does not know.

    LLVM aborts the process for a name that it does not know, and lists the names only as it prints its help.
    """
    code = "from llvmlite import binding as b; b.initialize_native_target();"
    code += "b.Target.from_default_triple().create_target_machine('help')"
    listing = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False).stderr
    known = re.findall(r"^\s+(\S+)\s+- Select the \S+ processor", listing, re.MULTILINE)
    if known and cpu not in known:
        raise InputError(f"unknown --cpu {cpu!r}{nearest(cpu, known)}; give native, or a name such as {PORTABLE_CPU}")


def _module(setup: Setup, name: str, machine: llvm.TargetMachine) -> llvm.ModuleRef:
    """Return the entry point's code as an optimised module.

    With all else hidden, the optimiser sees that nothing can raise, and drops Numba's ways back into Python.
    """
    entry = for_c(setup, inspectable=True)
    module = llvm.parse_assembly(entry.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if value.name == entry.native_name:
            value.name, value.linkage = name, "external"
        elif not value.is_declaration:
            value.linkage = "internal"
    for _ in range(2):  # it takes the first round to learn that no callee raises
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
        builder.getModulePassManager().run(module, builder)
    needed = [value.name for value in (*module.functions, *module.global_variables) if value.is_declaration]
    if foreign := [each for each in needed if not each.startswith("llvm.") and each not in FROM_LIBM]:
        raise InputError(
            f"this release of Numba leaves calls to {', '.join(foreign[:3])} in the code, which would need Python;"
            " export with another release, and please report it with the output of pip list"
        )
    return module
