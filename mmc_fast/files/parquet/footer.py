"""Find numbers in a Parquet footer and replace them. Arrow cannot move a row group from one file to another.

A footer is a struct in Thrift's compact protocol, and parquet.thrift of the Parquet format numbers its fields.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

TRUE, FALSE, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, MAP, STRUCT = range(1, 13)
FIXED_SIZES = {TRUE: 1, FALSE: 1, BYTE: 1, DOUBLE: 8}
LONG_LIST = 15  # from this length on, it has a number of its own

# For each wanted field of a struct: a name for it, or the wanted fields of the structs that it holds.
Selection: TypeAlias = Mapping[int, "str | Selection"]


class Span(NamedTuple):
    name: str
    start: int
    stop: int


def find(data: bytes, wanted: Selection) -> list[Span]:
    """Where the wanted fields' values lie in the struct at the start of `data`."""
    found = list[Span]()
    _pass_struct(data, 0, wanted, found)
    return found


def list_start(data: bytes, start: int) -> tuple[int, int, int]:
    """The length of the list there, its elements' type, and the place of the first."""
    length, kind = divmod(data[start], 16)
    length, start = _varint(data, start + 1) if length == LONG_LIST else (length, start + 1)
    return length, kind, start


def list_header(length: int) -> bytes:
    """Return the bytes that start a list of structs."""
    return bytes([16 * min(length, LONG_LIST) + STRUCT, *(_varint_bytes(length) if length >= LONG_LIST else ())])


def read_number(data: bytes, start: int) -> int:
    """Return the integer at this place. Its lowest bit is the sign, and none of ours is negative."""
    return _varint(data, start)[0] >> 1


def number(value: int) -> bytes:
    return bytes(_varint_bytes(value << 1))


def _varint_bytes(value: int) -> Iterator[int]:
    while value >= 128:
        value, low = divmod(value, 128)
        yield low + 128
    yield value


def _varint(data: bytes, place: int) -> tuple[int, int]:
    value = shift = 0
    while data[place] >= 128:
        value += (data[place] - 128) << shift
        place, shift = place + 1, shift + 7
    return value + (data[place] << shift), place + 1


def _pass_struct(data: bytes, place: int, wanted: Selection, found: list[Span]) -> int:
    field = 0
    while data[place]:
        step, kind = divmod(data[place], 16)
        if step:
            field, start = field + step, place + 1
        else:
            field, start = read_number(data, place + 1), _varint(data, place + 1)[1]
        inner = wanted.get(field, {})
        if kind in (TRUE, FALSE):  # the type is the value
            place = start
        elif isinstance(inner, str):
            place = _pass_value(data, start, kind, {}, found)
            found.append(Span(inner, start, place))
        else:
            place = _pass_value(data, start, kind, inner, found)
    return place + 1


def _pass_value(data: bytes, place: int, kind: int, wanted: Selection, found: list[Span]) -> int:
    if kind in (I16, I32, I64):
        return _varint(data, place)[1]
    if kind == STRUCT:
        return _pass_struct(data, place, wanted, found)
    if kind == BINARY:
        return sum(_varint(data, place))
    if kind in (LIST, SET):
        length, element, place = list_start(data, place)
        for _ in range(length):
            place = _pass_value(data, place, element, wanted, found)
        return place
    return place + FIXED_SIZES[kind]  # Parquet has no maps
