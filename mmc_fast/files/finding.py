"""From what users type (paths, globs, lists, file.root:tree, URLs) to the inputs that it names."""

import contextlib
import fnmatch
import glob
import itertools
import json
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace

import fsspec

from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError, reading
from mmc_fast.files.formats import LIST_SUFFIXES, list_trees
from mmc_fast.files.numbers import ROW_OF_NUMBERS
from mmc_fast.files.sources import Source, content_of, plain_tree

LARGEST_LIST = 1 << 26  # bytes
WILDCARD = re.compile(r"[*?[]")
WITH_TREE = re.compile(r"(.*\.root(?:\.\d+)?):([^:]+)", re.IGNORECASE | re.DOTALL)
TREE_AFTER_QUERY = re.compile(r"(.*\.root(?:\.\d+)?\?.*):([^:&=]+)", re.IGNORECASE)


def find_sources(names: Iterable[str | os.PathLike[str]]) -> list[Source]:
    files = [source for name in names for text in _lines(os.fspath(name)) for source in _files(text)]
    sources = [source for file in files for source in _trees(file)]
    if not sources:
        raise InputError("there is no input; name at least one file")
    _check_distinct(sources)
    return sources


def one_source(name: str) -> Source:
    first, *others = find_sources([name])
    if others:
        raise InputError(f"{Source.at(name)} names {1 + len(others)} inputs, and this takes one; choose, say, {first}")
    return first


def split_tree(text: str) -> tuple[str, str | None]:
    match = None if os.path.exists(text) else WITH_TREE.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def _lines(name: str) -> Iterator[str]:
    """Yield the entries of a list of inputs, or else the name itself."""
    if "://" in name or not name.lower().endswith(LIST_SUFFIXES):
        yield name
        return
    with reading(name), open(os.path.expanduser(name), "rb") as file:
        content = file.read(LARGEST_LIST + 1)
        text = content.decode(json.detect_encoding(content), "surrogateescape")  # a file's name may hold any bytes
    if ROW_OF_NUMBERS.search(text, endpos=1 << 18):
        yield name
        return
    if len(content) > LARGEST_LIST:
        raise InputError(f"the list {name} is larger than 64 MiB, the limit; split it")
    for line in map(str.strip, text.splitlines()):
        if line and not line.startswith("#"):
            quoted = re.fullmatch(r"""(["'])(.+)\1\s*,?""", line)
            entry = quoted[2] if quoted else line
            beside = os.path.join(os.path.dirname(name), entry)
            yield beside if "://" not in entry and not _matches(entry) and _matches(beside) else entry


def _matches(text: str) -> list[str]:
    if "\0" in text:
        raise InputError(f"{text!r} is no file name; is the list of inputs a text file?")
    path, _ = split_tree(text)
    return [path] if os.path.exists(path) else sorted(glob.glob(path, recursive=True))


def _files(text: str) -> list[Source]:
    text = os.path.expanduser(text.removeprefix("file://"))
    if "://" in text:
        return _remote_files(text)
    paths = _matches(text)
    path, tree = split_tree(text)
    if not paths and WILDCARD.search(path):
        raise InputError(f"no file matches {path}; check the pattern")
    return [Source(match, tree) for match in paths or [path]]  # a missing file fails later, without the others


def _remote_files(text: str) -> list[Source]:
    address, mark, query = text.partition("?")
    address, tree = split_tree(address)
    source = Source.at(address + mark + query, tree)
    if "*" not in address.partition("://")[2].partition("/")[2]:
        return [_with_tree_after_query(source)]
    with source.reading():
        filesystem, pattern = fsspec.url_to_fs(address)
        paths = sorted(map(filesystem.unstrip_protocol, filesystem.glob(pattern)))
        filesystem.invalidate_cache()  # XRootD's would fail on a name with a query, and keep old sizes
    if not paths:
        raise InputError(f"no file matches {source.path}; check the pattern")
    return [_with_tree_after_query(Source.at(path + mark + query, tree)) for path in paths]


def _with_tree_after_query(source: Source) -> Source:
    """A token may hold a colon too, so what follows the query's last one is a tree only if the file has such a tree."""
    if source.tree or not (match := TREE_AFTER_QUERY.fullmatch(source.url or "")):
        return source
    trees = _trees_of(Source.at(match[1]))
    if fnmatch.filter(trees, plain_tree(match[2])):
        return Source.at(match[1], match[2])
    if len(trees) > 1:
        raise InputError(
            f"what follows the query's last colon is no tree of {source.path}, which has {', '.join(trees)};"
            " name one before the query, as in FILE.root:TREE?QUERY"
        )
    return source


def _trees_of(source: Source) -> list[str]:
    try:
        return list_trees(source)
    except FileError:
        return []  # it fails by itself later, as it does if no tree matches


def _trees(source: Source) -> list[Source]:
    if source.tree is None or not WILDCARD.search(source.tree) or source.tree in (trees := _trees_of(source)):
        return [source]
    matches = [tree for tree in trees if fnmatch.fnmatchcase(tree, source.tree)]
    return [replace(source, tree=tree, matched=True) for tree in matches or [source.tree]]


def _check_distinct(sources: list[Source]) -> None:
    by_file, by_address = defaultdict(list), defaultdict(list)
    for source in sources:
        by_address[(source.url or source.path).partition("?")[0]].append(source)
        for key in source.file_keys():
            by_file[key].append(source)
    # Two queries may be two tokens or name two files. Only the content tells.
    for address, links in by_address.items():
        for source in links if len({each.path for each in links}) > 1 else ():
            with contextlib.suppress(FileError):
                by_file[address, content_of(source.fingerprint())].append(source)
    for same_file in by_file.values():
        for first, again in itertools.combinations(same_file, 2):
            if first.overlaps(again):
                raise InputError(
                    f"{first} is among the inputs twice (again as {again}), which would double its events; name it"
                    " once, or with another tree each time"
                )
