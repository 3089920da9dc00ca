"""Turn what a file library raises into one message with the file's name."""

import contextlib
import errno
import re
from collections.abc import Iterator

from mmc_fast.errors import InputError

PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT, errno.ECONNRESET, errno.EHOSTUNREACH)
# These reach us only as text.
XROOTD_NO_FILE = re.compile(r"\[3011\]|\[3016\]|no such file", re.IGNORECASE)
XROOTD_NOT_ALLOWED = re.compile(r"\[3010\]|\[3030\]|Auth failed|permission denied", re.IGNORECASE)
NO_RANGES = re.compile(r"support range requests|seek streaming HTTP")


class FileError(InputError):
    """The error for a file that cannot be read or written."""


class PassingError(FileError):
    """A read that may well succeed if tried again."""


def _summary(error: BaseException) -> str:
    text = getattr(error, "strerror", None) or str(error)
    return " ".join(text.split())[:200] or type(error).__name__


@contextlib.contextmanager
def reading(name: str, *, has_secret: bool = False) -> Iterator[None]:
    """Guard the calls of a library that reads a file or a URL."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file raises nearly anything, from any depth
        if "://" in name:
            raise _remote_fault(error, name, has_secret) from None  # the library's own message shows the whole URL
        raise _local_fault(error, name) from error


def _local_fault(error: Exception, name: str) -> FileError:
    start = f"cannot read {name}: "
    number = getattr(error, "errno", None)
    if number in PASSING_ERRNOS:
        return PassingError(f"{start}{_summary(error)}; try again, or check the file")
    if number not in (None, errno.EINVAL):  # that comes of a damaged offset
        return FileError(f"{start}{_summary(error)}; check the path, and this machine's limits")
    if isinstance(error, MemoryError):
        return FileError(f"{start}out of memory; lower --chunk-size, or the file is corrupt")
    cure = "copy it again, and please report it if that does not help"
    return FileError(f"{start}it is truncated or corrupt ({_summary(error)}); {cure}")


def _remote_fault(error: Exception, name: str, has_secret: bool) -> FileError:
    cause = error.__cause__ or error  # fsspec reports every failed request as a missing file
    text = f"{error} {cause}"
    status = getattr(cause, "status", None)
    if "Protocol not known" in text:
        why = f"the scheme {name.partition('://')[0]}:// is unknown; use a path, or http, https, root or s3"
    elif isinstance(error, ImportError):
        cure = "in the mmc_fast checkout, run pip install '.[xrootd]'" if name.startswith("root:") else error
        why = f"a package for this kind of URL is missing; {cure}"
    elif status in (401, 403) or XROOTD_NOT_ALLOWED.search(text) or isinstance(cause, PermissionError):
        why = "access is not allowed; renew your token or proxy, or ask for permission"
    elif status in (404, 410) or XROOTD_NO_FILE.search(text) or isinstance(cause, FileNotFoundError):
        why = "the server has no such file; check the path"
    elif NO_RANGES.search(text):
        why = "the server does not answer range requests; download the file, and run on the copy"
    else:
        # A library's message may repeat any part of a token.
        why = f"{type(cause).__name__} {status or ''}".strip() if has_secret else _summary(cause)
        return PassingError(f"cannot read {name}: {why}; try again, or check the server and the file")
    return FileError(f"cannot read {name}: {why}")


@contextlib.contextmanager
def writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = "free some space, or write elsewhere" if is_full else "check the folder and its permissions"
        raise FileError(f"cannot write {path}: {_summary(error)}; {cure}") from error


@contextlib.contextmanager
def naming(source: object) -> Iterator[None]:
    """Put the input's name before a message that lacks it."""
    try:
        yield
    except FileError:
        raise
    except InputError as error:
        raise type(error)(f"{source}: {error}") from error
