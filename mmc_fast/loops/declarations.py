"""The C header for an entry point. It declares; all that computes is compiled from the kernels."""

import math
import string
import textwrap

from mmc_fast._version import __version__
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.kernels.standalone import stack_bytes
from mmc_fast.loops.entries import Setup
from mmc_fast.loops.input_struct import ARGUMENTS, InputStruct, lists_in, padded
from mmc_fast.model.objects import PhysicsObject
from mmc_fast.status import Status

LARGEST_FLOAT = 3.4e38
ARGUMENT_TYPES = {name: "int32_t" if name.startswith("pdg_id") else "float" for name in ARGUMENTS}


def symbol(name: str, setup: Setup) -> str:
    """Return the entry point's name. It holds the settings' digest, so a header never links with another export."""
    return f"{name}_events_{setup.digest}"


def header(name: str, setup: Setup, target: str) -> str:
    flags = "\n".join(f"#define MMC_FAST_{flag} {int(bit)}u" for flag, bit in Status.__members__.items())
    settings = textwrap.fill(setup.describe(), 116, initial_indent=" * ", subsequent_indent=" * ")
    stack = math.ceil(stack_bytes(setup.scans()) / 1000)
    return f"""\
/* The mass of a tau pair. Written by mmc-fast export; link with {name}.o and libm.
 *
 * mmc_fast {__version__}, for {target}, with the settings
{settings}
 *
 * All is in GeV and cm. A PDG id is 11, 13, or 15 for a hadronic tau, of either sign. If met_sigma is set above, the
 * covariance is not used. All functions are thread-safe, allocate nothing, and take under {stack} kB of stack.
 * They never trap, and leave the floating-point environment as it was.
 */
#ifndef {name.upper()}_H_{setup.digest}
#define {name.upper()}_H_{setup.digest}

#include <math.h>
#include <stddef.h>
#include <stdint.h>

#define {name.upper()}_VERSION "{__version__}"
#define {name.upper()}_STACK_BYTES {1000 * stack}
#define {name.upper()}_SETTINGS {_c_string(setup.describe())}

#ifndef MMC_FAST_UNKNOWN_MASS
#define MMC_FAST_UNKNOWN_MASS {UNKNOWN_MASS:.9e}f /* for a hadronic mass that was not measured */
/* The bits of status. With NO_RESULT, the mass is NaN. */
{flags}
#endif

#ifdef __cplusplus
extern "C" {{
#endif
void {symbol(name, setup)}(size_t count, const void *const *columns, void *results);
#ifdef __cplusplus
}}
#endif

{functions(name, setup, symbol(name, setup))}
#endif
"""


def functions(name: str, setup: Setup, entry: str) -> str:
    """Return the record of results, and the typed ways to call `entry`."""
    members = "\n".join(f"    {'uint32_t' if each == 'status' else 'float'} {each};" for each in setup.names)
    return f"""\
typedef struct {name}_result_{setup.digest} {{
{members}
}} {name}_result;

{"" if setup.struct.needs_names else _with_numbers(name, entry)}{_with_structs(name, setup.struct, entry)}"""


def _with_numbers(name: str, entry: str) -> str:
    return f"""\
/* Arrays of `count` events, at the full speed of the processor's vectors. */
static inline void {name}_events(
    size_t count,
{_listed("const {type} *{name}")},
    {name}_result *results)
{{
    const void *const columns[] = {{
{_listed("{name}", indent=8)}}};
    {entry}(count, columns, results);
}}

/* One event. */
static inline {name}_result {name}_event(
{_listed("{type} {name}")})
{{
    {name}_result result;
    {name}_events(
        1,
{_listed("&{name}", indent=8)}, &result);
    return result;
}}

"""


def _with_structs(name: str, struct: InputStruct, entry: str) -> str:
    types, members = dict[str, str](), []
    for kind in struct.objects.values():
        for member in lists_in(kind):
            _add_type(types, name, member)
        members.append(f"    {name}_{_add_type(types, name, kind)} {kind.name};")
    typedefs = "".join(f"typedef struct {{\n{body}\n}} {name}_{each};\n\n" for each, body in types.items())
    defaults = ",\n".join(_wrapped(f"{{{', '.join(_defaults(kind))}}}") for kind in struct.objects.values())
    return f"""\
{typedefs}typedef struct {{
{chr(10).join(members)}
}} {name}_input;

/* Start each event as a copy of this, and set the fields that you have. Those of a list's entries must all be set. */
static const {name}_input {name}_not_measured = {{
{defaults}}};

/* `count` events, at the full speed of the processor's vectors. */
static inline void {name}_reconstruct_all(size_t count, const {name}_input *inputs, {name}_result *results)
{{
    const void *const source[] = {{NULL, inputs}};
    {entry}(count, source, results);
}}

/* One event. */
static inline {name}_result {name}_reconstruct(const {name}_input *input)
{{
    {name}_result result;
    {name}_reconstruct_all(1, input, &result);
    return result;
}}
"""


def _add_type(types: dict[str, str], name: str, kind: PhysicsObject) -> str:
    """Add an object's struct, and return its name. Objects that differ only in their number share one."""
    lines = [
        line
        for member in lists_in(kind)
        for line in (f"const {name}_{member.name} *{member.record or member.name};", f"size_t {member.name}_count;")
    ]
    lines.append(f"float {', '.join(_floats(kind))};")
    body, stem = "\n".join(map(_wrapped, lines)), kind.name.rstrip(string.digits)
    own = stem if types.get(stem, body) == body else kind.name
    types[own] = body
    return own


def _floats(kind: PhysicsObject) -> list[str]:
    return [*kind.declared, "unused"][: len(kind.declared) if kind.summary else padded(len(kind.declared))]


def _defaults(kind: PhysicsObject) -> list[str]:
    """Return an object's initial values. A leg gets no type, since a guess would give a plausible wrong mass."""
    defaults = {field: float(value) for field, value in kind.defaults.items() if field != "pdg_id"}
    return ["NULL, 0"] * len(lists_in(kind)) + [literal(defaults.get(field, math.nan)) for field in _floats(kind)]


def literal(number: float) -> str:
    """Return a number as a float of C."""
    return f"{number!r}f" if abs(number) < LARGEST_FLOAT else "NAN"


def _wrapped(line: str) -> str:
    return textwrap.fill(line, 120, initial_indent=4 * " ", subsequent_indent=8 * " ")


def _listed(form: str, indent: int = 4) -> str:
    """Return the arguments as text, with a line for each leg and one for MET."""
    items = [form.format(type=kind, name=name) for name, kind in ARGUMENT_TYPES.items()]
    return ",\n".join(" " * indent + ", ".join(items[start : start + 5]) for start in range(0, len(items), 5))


def _c_string(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'
