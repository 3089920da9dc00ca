"""Turn what a file library raises into one message with the file's name. A fault of ours passes as it is."""

import contextlib
import errno
import re
import traceback
from collections.abc import Iterator, Sequence

from mmc_fast.common.urls import without_tokens
from mmc_fast.errors import InputError

PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT, errno.ECONNRESET, errno.EHOSTUNREACH)
WRONG_PATH = (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError)
# These reach us only as text.
XROOTD_NO_FILE = re.compile(r"\[3011\]|\[3016\]|no such file", re.IGNORECASE)
XROOTD_NOT_ALLOWED = re.compile(r"\[3010\]|\[3030\]|Auth failed|permission denied", re.IGNORECASE)
NO_RANGES = re.compile(r"support range requests|seek streaming HTTP")
PROGRAMMING_ERRORS = (TypeError, AttributeError, NameError, KeyError, ZeroDivisionError)
ARROW_PARSERS = ("pyarrow.parquet", "pyarrow._parquet", "pyarrow._csv")


class FileError(InputError):
    """The error for a file that cannot be read or written."""


class PassingError(FileError):
    """A read that may well succeed if tried again."""


class Damage(Exception):
    """The error for a file that one of our readers found to contradict itself."""


def hidden(text: str, secrets: Sequence[str]) -> str:
    for secret in secrets:
        text = text.replace(secret, "")
    return without_tokens(text)


def _summary(error: BaseException, secrets: Sequence[str] = ()) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return " ".join(hidden(text, secrets).split())[:200] or type(error).__name__


@contextlib.contextmanager
def reading(name: str, *, remote: bool = False, secrets: Sequence[str] = ()) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises nearly anything, from any depth
        if (fault := _explained(error, name, remote, secrets)) is None:
            raise
        if not remote:
            raise fault from error
    else:
        return
    raise fault from None  # a traceback would show the library's own message, with the whole URL


def _explained(error: Exception, name: str, remote: bool, secrets: Sequence[str]) -> FileError | None:
    """Return the error as one that names the file's fault; None if nothing points to the file or its server."""
    cause = error.__cause__ or error  # fsspec reports every failed request as a missing file
    text, summary, status = f"{error} {cause}", _summary(cause, secrets), getattr(cause, "status", None)
    kind = FileError
    if remote and "Protocol not known" in text:
        why = f"the scheme {name.partition('://')[0]}:// is unknown; use a path, or http, https, root or s3"
    elif isinstance(error, ImportError):
        cure = "in the mmc_fast checkout, run pip install '.[xrootd]'" if name.startswith("root:") else summary
        why = f"a package for this kind of file or URL is missing; {cure}"
    elif isinstance(error, MemoryError):
        why = "out of memory; lower --chunk-size, or the file is corrupt"
    elif remote and (status in (401, 403) or XROOTD_NOT_ALLOWED.search(text) or isinstance(cause, PermissionError)):
        why = "access is not allowed; renew your token or proxy, or ask for permission"
    elif remote and (status in (404, 410) or XROOTD_NO_FILE.search(text) or isinstance(cause, FileNotFoundError)):
        why = "the server has no such file; check the path"
    elif remote and NO_RANGES.search(text):
        why = "the server does not answer range requests; download the file, and run on the copy"
    elif isinstance(cause, WRONG_PATH) or (status in range(400, 500) and status not in (408, 429)):
        why = f"{summary}; check the path"
    elif getattr(error, "errno", None) in PASSING_ERRNOS or (remote and not _is_our_own(error)):
        kind, why = PassingError, f"{summary}; try again, or check the file"
    elif isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):  # that comes of a damaged offset
        why = f"{summary}; check the path, and this machine's limits"
    elif means_damage(error):
        why = f"it is truncated or corrupt ({_summary(error)}); copy it again"
    elif is_from_uproot(error):
        why = f"uproot fails on it ({_summary(error)}); copy it again, and please report it if that does not help"
    else:
        return None
    return kind(f"cannot read {name}: {why}")


def means_damage(error: BaseException) -> bool:
    """Return whether the error means a damaged file. Parsers raise all kinds, so it matters who raised it."""
    library = _library(error)
    if library.startswith(ARROW_PARSERS):
        return isinstance(error, OSError | ValueError)
    if library.startswith("pyarrow"):
        return isinstance(error, OSError)  # from its decompression
    return isinstance(error, Damage) or (is_from_uproot(error) and not isinstance(error, PROGRAMMING_ERRORS))


def is_from_uproot(error: BaseException) -> bool:
    return _library(error.__cause__ if isinstance(error.__cause__, StopIteration) else error).startswith("uproot")


def _is_our_own(error: BaseException) -> bool:
    if isinstance(error, OSError | Damage) or is_from_uproot(error):
        return False
    return isinstance(error, PROGRAMMING_ERRORS) or not _library(error)


def _library(error: BaseException) -> str:
    """The module that our code had called when the error arose; "" if it arose in our code."""
    called = ""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        module = frame.f_globals.get("__name__") or ""
        called = "" if module.startswith("mmc_fast.") else called or module
    return called


@contextlib.contextmanager
def writing(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some space, or write elsewhere" if full else "check the folder and its permissions"
        raise FileError(f"cannot write {name}: {_summary(error)}; {cure}") from error


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the input's name before a message that lacks it."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error
