"""Text as editors and spreadsheets save it."""

import codecs

from mmc_fast.files.faults import FileError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def encoding_of(start: bytes) -> str:
    for mark, encoding in MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) >= 4 and start[:4].count(0) == 2:  # ASCII in unmarked UTF-16
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8"


def not_unicode(name: str, detail: str) -> FileError:
    return FileError(f"cannot read {name}: it is not UTF-8 or UTF-16 text ({detail}); save it as UTF-8")


def decode(content: bytes, name: str, *, whole: bool = True) -> str:
    """With `whole` off, the content may end in the middle of a character."""
    try:
        return codecs.getincrementaldecoder(encoding_of(content))().decode(content, whole)
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise not_unicode(name, f"see line {line}") from error
