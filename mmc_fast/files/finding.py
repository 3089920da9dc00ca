"""From what users type (paths, globs, lists, file.root:tree, URLs) to the inputs that it names."""

import contextlib
import fnmatch
import glob
import os
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import replace

import fsspec

from mmc_fast.errors import InputError
from mmc_fast.files.faults import FileError, reading
from mmc_fast.files.formats import list_trees
from mmc_fast.files.sources import Source, content_of, identity
from mmc_fast.files.text import LIST_SUFFIXES, decode, holds_numbers

LARGEST_LIST = 1 << 26  # bytes
ANY_BYTES = "surrogateescape"  # as a file's name may hold
WILDCARD = re.compile(r"[*?[]")
WITH_TREE = re.compile(r"(.*\.root(?:\.\d+)?):([^:]+)", re.IGNORECASE | re.DOTALL)
TREE_AFTER_QUERY = re.compile(r"(.*\.root(?:\.\d+)?\?.*):([^:&=]+)", re.IGNORECASE)

DefaultTree = Callable[[Source], str | None]  # the tree that is read of a file for which none is named


def _only_tree(source: Source) -> str | None:
    return next(iter(list_trees(source)), None)


def find_sources(names: Iterable[str | os.PathLike[str]], default_tree: DefaultTree = _only_tree) -> list[Source]:
    files = [source for name in names for text in _lines(os.fspath(name)) for source in _files(text)]
    sources = [source for file in files for source in _trees(file)]
    if not sources:
        raise InputError("there is no input; name at least one file")
    _check_distinct(sources, default_tree)
    return sources


def one_source(name: str) -> Source:
    first, *others = find_sources([name])
    if others:
        raise InputError(f"{Source.at(name)} names {1 + len(others)} inputs, and this takes one; choose, say, {first}")
    return first


def _lines(name: str) -> Iterator[str]:
    if "://" in name or not name.lower().endswith(LIST_SUFFIXES):
        yield name
        return
    with reading(name), open(os.path.expanduser(name), "rb") as file:
        content = file.read(LARGEST_LIST + 1)
    if holds_numbers(decode(content[: 1 << 18], name, whole=False, errors=ANY_BYTES)):
        yield name
        return
    if len(content) > LARGEST_LIST:
        raise InputError(f"the list {name} is larger than 64 MiB, the limit; split it")
    for line in map(str.strip, decode(content, name, errors=ANY_BYTES).splitlines()):
        if line and not line.startswith("#"):
            quoted = re.fullmatch(r"""(["'])(.+)\1\s*,?""", line)
            entry = quoted[2] if quoted else line
            beside = os.path.join(os.path.dirname(name), entry)
            yield beside if "://" not in entry and not _is_found(entry) and _is_found(beside) else entry


def _is_found(text: str) -> bool:
    path = split_tree(text)[0]
    return os.path.exists(path) or ("\0" not in path and bool(glob.glob(path)))


def split_tree(text: str) -> tuple[str, str | None]:
    match = None if os.path.exists(text) else WITH_TREE.fullmatch(text)
    return (match[1], match[2]) if match else (text, None)


def _files(text: str) -> list[Source]:
    if "\0" in text:
        raise InputError(f"{text!r} is no file name; is the list of inputs a text file?")
    text = os.path.expanduser(text.removeprefix("file://"))
    if "://" in text:
        return _remote_files(text)
    path, tree = split_tree(text)
    # A missing file fails by itself, without stopping the others.
    paths = [path] if os.path.exists(path) or not WILDCARD.search(path) else glob.glob(path, recursive=True)
    if not paths:
        raise InputError(f"no file matches {path}; check the pattern")
    sources = [Source(match, tree) for match in sorted(paths)]
    if len(sources) == 1 and not sources[0].files():
        raise InputError(
            f"{path} is a folder, but not a Parquet data set; name its files, as in '{os.path.join(path, '*.root')}'"
        )
    return sources


def _remote_files(text: str) -> list[Source]:
    address, mark, query = text.partition("?")
    address, tree = split_tree(address)
    source = Source.at(address + mark + query, tree)
    if "*" not in address.partition("://")[2].partition("/")[2]:
        return [source if tree else _with_tree_after_query(source)]
    with source.reading():
        filesystem, pattern = fsspec.url_to_fs(address)
        paths = sorted(filesystem.unstrip_protocol(match) for match in filesystem.glob(pattern))
        filesystem.invalidate_cache()  # XRootD's would fail on a name with a query, and keep old sizes
    if not paths:
        raise InputError(f"no file matches {source.path}; check the pattern")
    return [_with_tree_after_query(Source.at(path + mark + query, tree)) for path in paths]


def _with_tree_after_query(source: Source) -> Source:
    """Return the source with the tree that follows its URL's query, if one does.

    A token may hold a colon too, so what follows the last one is a tree only if the file has such a tree.
    """
    if source.tree or not (match := TREE_AFTER_QUERY.fullmatch(source.url or "")):
        return source
    try:
        trees = list_trees(Source.at(match[1]))
    except FileError:
        return source
    if fnmatch.filter(trees, plain_tree(match[2])):
        return Source.at(match[1], match[2])
    if len(trees) > 1:
        raise InputError(
            f"what follows the query's last colon is no tree of {source.path}, which has {', '.join(trees)};"
            " name one before the query, as in FILE.root:TREE?QUERY"
        )
    return source


def _trees(source: Source) -> list[Source]:
    if source.tree is None or not WILDCARD.search(source.tree):
        return [source]
    try:
        trees = list_trees(source)
    except FileError:
        trees = []  # it fails by itself later, as it does if no tree matches
    if source.tree in trees:
        return [source]
    matches = [tree for tree in trees if fnmatch.fnmatchcase(tree, source.tree)]
    return [replace(source, tree=tree, matched=True) for tree in matches or [source.tree]]


def plain_tree(tree: str) -> str:
    """Return a tree's name without its cycle. Cycles of one tree are the same events, saved at different moments."""
    return "/".join(filter(None, tree.partition(";")[0].split("/")))


def file_keys(source: Source) -> list[Hashable]:
    """Return a key for each of the source's files, which is the same under each spelling."""
    return [re.sub("/+", "/", source.path)] if source.remote else list(map(identity, source.files()))


def _check_links(sources: list[Source]) -> None:
    """Raise for one remote file under two queries. Their names do not show whether those are tokens or name files."""
    by_address = defaultdict[Hashable, dict[str, Source]](dict)
    for source in sources:
        if source.url:
            by_address[source.url.partition("?")[0], source.tree][source.path] = source
    for links in (group for group in by_address.values() if len(group) > 1):
        seen = dict[str, Source]()
        for source in links.values():
            with contextlib.suppress(FileError):  # it fails by itself later
                first = seen.setdefault(str(content_of(source.fingerprint())), source)
                if first is not source:
                    raise _twice(first, source)


def _twice(first: Source, again: Source) -> InputError:
    return InputError(
        f"{first} is among the inputs twice (again as {again}), which would double its events; name it once"
    )


def _check_distinct(sources: list[Source], default_tree: DefaultTree) -> None:
    by_file = defaultdict(list)
    for source in sources:
        for file in file_keys(source):
            by_file[file].append(source)
    _check_links(sources)
    for same_file in (group for group in by_file.values() if len(group) > 1):
        trees = [each.tree and plain_tree(each.tree) for each in same_file]
        if trees.count(None) == 1:
            trees[trees.index(None)] = default_tree(same_file[trees.index(None)])
        for number, tree in enumerate(trees):
            if (first := trees.index(tree)) < number:
                raise _twice(same_file[first], same_file[number])
