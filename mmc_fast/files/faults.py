"""Turn whatever a file library raises into one message with the file's name."""

import contextlib
import errno
from collections.abc import Iterator

from mmc_fast.errors import InputError

PASSING_ERRNOS = (errno.EIO, errno.ESTALE, errno.EAGAIN, errno.ETIMEDOUT, errno.ECONNRESET, errno.EHOSTUNREACH)


class FileError(InputError):
    """A file cannot be read or written."""


class PassingError(FileError):
    """A read that may well succeed if tried again."""


def _summary(error: BaseException) -> str:
    return getattr(error, "strerror", None) or " ".join(str(error).split())[:200] or type(error).__name__


@contextlib.contextmanager
def reading(name: str, *, remote: bool = False) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ImportError as error:
        cure = "in the mmc_fast checkout, run pip install '.[xrootd]'" if name.startswith("root:") else _summary(error)
        raise FileError(f"cannot read {name}: a package for this kind of file or URL is missing; {cure}") from error
    except MemoryError as error:
        raise FileError(f"cannot read {name}: out of memory; lower --chunk-size, or the file is corrupt") from error
    except Exception as error:  # a damaged file raises nearly anything, from any depth
        cause = error.__cause__ or error  # fsspec reports every failed request as a missing file
        status = getattr(cause, "status", None)
        refused = status is not None and 400 <= status < 500 and status not in (408, 429)
        if refused or isinstance(cause, FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError):
            raise FileError(f"cannot read {name}: {_summary(cause)}; check the path") from error
        if remote or getattr(error, "errno", None) in PASSING_ERRNOS:
            raise PassingError(f"cannot read {name}: {_summary(cause)}; try again, or check the file") from error
        raise FileError(f"cannot read {name}: it is truncated or corrupt ({_summary(error)}); copy it again") from error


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
        raise InputError(f"{source}: {error}") from error
