"""The C header for an entry point. It declares; all that computes is compiled from the kernels."""

import math
import textwrap

from mmc_fast._version import __version__
from mmc_fast.constants import UNKNOWN_MASS
from mmc_fast.kernels.standalone import ARGUMENTS, Frozen
from mmc_fast.loops.entries import Setup
from mmc_fast.status import Status

ARGUMENT_TYPES = {name: "int32_t" if name.startswith("pdg_id") else "float" for name in ARGUMENTS}


def symbol(name: str, setup: Setup) -> str:
    """Return the entry point's name. It holds the settings' digest, so a header never links with another export."""
    return f"{name}_events_{setup.digest}"


def header(name: str, setup: Setup, target: str) -> str:
    flags = "\n".join(f"#define MMC_FAST_{flag} {int(bit)}u" for flag, bit in Status.__members__.items())
    settings = textwrap.fill(setup.describe(), 116, initial_indent=" * ", subsequent_indent=" * ")
    stack = math.ceil(Frozen.of(setup.settings, setup.met_sigma).stack_bytes() / 1000)
    return f"""\
/* The mass of a tau pair. Written by mmc-fast export; link with {name}.o and libm.
 *
 * mmc_fast {__version__}, for {target}, with the settings
{settings}
 *
 * All is in GeV. A PDG id is 11, 13, or 15 for a hadronic tau, of either sign. If met_sigma is set above, the
 * covariance is not used. Both functions are thread-safe, allocate nothing, and take under {stack} kB of stack.
 * They never trap, and leave the floating-point environment as it was.
 */
#ifndef {name.upper()}_H_{setup.digest}
#define {name.upper()}_H_{setup.digest}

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
    """The record of results, and two typed ways to call `entry`."""
    members = "\n".join(f"    {'uint32_t' if each == 'status' else 'float'} {each};" for each in setup.names)
    return f"""\
typedef struct {name}_result_{setup.digest} {{
{members}
}} {name}_result;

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


def _listed(form: str, indent: int = 4) -> str:
    """Return the arguments as text, with a line for each leg and one for MET."""
    items = [form.format(type=kind, name=name) for name, kind in ARGUMENT_TYPES.items()]
    return ",\n".join(" " * indent + ", ".join(items[start : start + 5]) for start in range(0, len(items), 5))


def _c_string(text: str) -> str:
    return '"' + text.replace('"', '\\"') + '"'
