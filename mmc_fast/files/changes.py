"""Notice an input that another job writes again while we read it."""

import contextlib
import os
from collections.abc import Iterator
from typing import IO, Self

from mmc_fast.common.documents import Document
from mmc_fast.files.faults import FileError
from mmc_fast.files.sources import Source, content_of


class ChangedInput(FileError):
    """The file at `path` is no longer the version that a run began to read."""

    path: str

    @classmethod
    def of(cls, source: Source) -> Self:
        error = cls(f"{source.path} changed while it was read; run again once nothing else writes, moves or removes it")
        error.path = source.path
        return error


def check_unchanged(source: Source, fingerprint: Document) -> None:
    """Raise unless the input still has the fingerprint that was taken before it was opened."""
    is_gone = not source.remote and not os.path.exists(source.path)
    if is_gone or content_of(source.fingerprint()) != content_of(fingerprint):
        raise ChangedInput.of(source)


@contextlib.contextmanager
def blaming_changes(source: Source, fingerprint: Document) -> Iterator[None]:
    """Replace any error with `ChangedInput` if the input has changed, since a change looks like damage."""
    try:
        yield
    except Exception as error:
        try:
            check_unchanged(source, fingerprint)
        except ChangedInput as changed:
            raise changed from error
        except FileError:
            pass  # the first error is the one to tell
        raise


class ReopenedFile:
    """A file that Arrow opens many times. It must be the same each time, even if it changes back later."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._size_and_time: tuple[int, int] | None = None

    @contextlib.contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        import pyarrow as pa

        with self.source.open() if self.source.remote else pa.OSFile(os.fsencode(self.source.path)) as file:
            if not self.source.remote:
                info = os.stat(self.source.path)
                if self._size_and_time not in (None, (info.st_size, info.st_mtime_ns)):
                    raise ChangedInput.of(self.source)
                self._size_and_time = info.st_size, info.st_mtime_ns
            yield file
