"""TOML and JSON within limits, so that no file can exhaust a parser's stack or the memory."""

import json
import os
import tomllib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from mmc_fast.errors import InputError

Document: TypeAlias = dict[str, Any]  # a JSON object or a TOML table, whose reader checks its values

LARGEST_DOCUMENT = 1 << 20  # bytes of a layout or a calibration
DEEPEST_NESTING = 32
TOO_DEEP = f"nested more than {DEEPEST_NESTING} levels deep; is it the right file?"
MOST_KEY_WORK = 20_000_000


def read_document(path: str | os.PathLike[str]) -> bytes:
    with open(path, "rb") as file:
        content = file.read(LARGEST_DOCUMENT + 1)
    if len(content) > LARGEST_DOCUMENT:
        raise InputError(f"{path} is larger than 1 MiB, the limit for a layout or calibration; is it the right file?")
    return content


def parse_json(content: str | bytes) -> Any:
    try:
        return _parsed(lambda: json.loads(content))
    except ValueError as error:
        raise InputError(f"it cannot be read as JSON: {error}") from error


def parse_toml(text: str) -> Document:
    # tomllib keeps every beginning of every dotted key, so its memory grows with the square of a key's parts.
    parts = [sum(map(bool, line.split("."))) for line in text.split("\n")]
    if max(parts) * sum(parts) > MOST_KEY_WORK:
        raise InputError(f"it has so many dots that its keys may be {TOO_DEEP}")
    try:
        return _parsed(lambda: tomllib.loads(text))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is not valid TOML: {error}; mend that line") from error


def _parsed(parse: Callable[[], Any]) -> Any:
    try:
        content = parse()
    except RecursionError:
        raise InputError(f"it is {TOO_DEEP}") from None
    level = [content]
    for _ in range(DEEPEST_NESTING + 1):
        level = [inner for outer in level for inner in _members(outer)]
    if level:
        raise InputError(f"it is {TOO_DEEP}")
    return content


def _members(value: object) -> Iterable[object]:
    return value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()


def read_json(path: str | os.PathLike[str]) -> Document:
    """Return a file's JSON object, or an empty one for any other content."""
    try:
        with open(path, "rb") as file:
            content = parse_json(file.read())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
