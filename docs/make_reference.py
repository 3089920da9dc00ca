"""Write reference.md from the docstrings and the command's parser, and the stub. A test fails if one is out of date."""

import argparse
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import mmc_fast
from mmc_fast.cli.main import build_parser
from mmc_fast.settings import OUTPUTS, SETTINGS

PAGE = Path(__file__).with_name("reference.md")
SECTION = re.compile(r"^(Args|Returns|Raises|Attributes):\n", re.MULTILINE)
NEVER_CALLED = ("InputError", "InputWarning", "Report", "ResolutionFit", "Result", "Status")
CONSTANTS = {
    "UNKNOWN_MASS": "As a hadronic leg's mass, it says that the mass was not measured, where `None` cannot be passed.",
    "__version__": "The release, as text.",
}


def markdown(docstring: str) -> Iterator[str]:
    """The settings are left to their own table."""
    text, *sections = SECTION.split(docstring)
    yield text.strip()
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        items = [" ".join(item.split()) for item in re.split(r"\n(?=\S)", textwrap.dedent(body).strip())]
        named = [item.split(": ", 1) for item in items]
        if title == "Returns":
            yield f"**Returns.** {' '.join(items)}"
        elif title == "Raises":
            yield " ".join(f"**Raises** `{name}`. {meaning}" for name, meaning in named)
        else:
            lines = [f"- `{name}`: {meaning}" for name, meaning in named if name not in SETTINGS]
            others = ["- The other keywords are [settings](#settings)."] if len(lines) < len(named) else []
            yield "\n".join(lines + others)


def signature(name: str, function: object) -> str:
    """Of a function that takes nearly all settings, those are only hinted at."""
    parameters = [each.replace(annotation=each.empty) for each in inspect.signature(function).parameters.values()]
    own = [each for each in parameters if each.name not in SETTINGS or each.kind != each.KEYWORD_ONLY]
    if len(parameters) - len(own) > len(SETTINGS) / 2:
        parameters = [*own, inspect.Parameter("settings", inspect.Parameter.VAR_KEYWORD)]
    text = f"{name}{inspect.Signature([each for each in parameters if each.name != 'self'])}"
    return f"```text\n{textwrap.fill(text, 110, subsequent_indent='    ')}\n```"


def describe(name: str, value: object) -> Iterator[str]:
    yield f"### `{name}`"
    if name in CONSTANTS:
        yield CONSTANTS[name]
        return
    if name not in NEVER_CALLED:
        yield signature(name, value)
    yield from markdown(inspect.getdoc(value))
    if value is mmc_fast.Status:
        yield "[Outputs and flags](outputs.md#status) lists them."
    for member in ("__call__", "compiled", "options", "has_jet_terms"):
        if inspect.isclass(value) and (found := vars(value).get(member)):
            yield signature(name.lower(), found) if member == "__call__" else f"**`.{member}`**"
            yield from markdown(inspect.cleandoc(found.__doc__))


def flags(name: str, parser: argparse.ArgumentParser, of_run: set[str]) -> str:
    """Those that a command shares with `run` are only named, and so are the settings."""
    own, shared, of_settings = [], [], []
    for action in parser._actions[1:]:  # after --help
        values = "{" + ",".join(map(str, action.choices)) + "}" if action.choices else action.dest.upper()
        values = " ".join(action.metavar) if isinstance(action.metavar, tuple) else action.metavar or values
        usage = " ".join([", ".join(action.option_strings), "" if action.nargs == 0 else values]).strip()
        line = f"- `{usage}`: " + re.sub(r"([*_<\[])", r"\\\1", action.help)
        if name == "run":
            of_run.add(line)
        if name != "run" and line in of_run:
            shared.append(f"`{action.option_strings[-1]}`")
        elif action.dest in SETTINGS and not SETTINGS[action.dest].flag:
            of_settings.append(f"`{action.option_strings[-1]}`")
        else:
            own.append(line)
    lists = {"As for `run`": shared, "The [settings](#settings) of these names": of_settings}
    return "\n".join(own + [f"- {label}: {', '.join(each)}" for label, each in lists.items() if each])


def settings() -> str:
    lines = ["| setting | default | allowed | method | meaning |", "| --- | --- | --- | --- | --- |"]
    for name, row in SETTINGS.items():
        allowed = ", ".join(map(str, OUTPUTS if name == "outputs" else row.choices))
        allowed = allowed or ("{:g} to {:g} {}".format(*row.limits, row.unit).strip() if row.limits else "")
        default = ", ".join(row.default) if isinstance(row.default, tuple) else row.default
        meaning = f"{row.help[0].upper()}{row.help[1:]}. ".replace("_", r"\_") + row.in_python
        default = "none" if default in (None, "") else default
        lines.append(f"| `{name}` | {default} | {allowed} | {row.method or 'both'} | {meaning.strip()} |")
    return "\n".join(lines)


def page() -> str:
    blocks = ["# Reference", "`python docs/make_reference.py` writes this page from the code.", "## Python"]
    for name in mmc_fast.__all__:
        blocks += describe(name, getattr(mmc_fast, name))
    blocks += ["## Settings", settings()]
    blocks += ["## The command", "`mmc-fast --version` prints the release, and `mmc-fast COMMAND --help` has examples."]
    (commands,) = (action.choices for action in build_parser()._actions if isinstance(action.choices, dict))
    of_run: set[str] = set()
    for name, parser in commands.items():
        summary = parser.description.partition("\n\n")[0].replace("\n", " ")  # without the examples
        blocks += [f"### `mmc-fast {name}`", summary, flags(name, parser, of_run)]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    import make_stub

    PAGE.write_text(page(), "utf-8")
    make_stub.STUB.write_text(make_stub.text(), "utf-8")
