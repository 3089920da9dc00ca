"""What a run tells its user, through the logger "mmc_fast". The command prints it."""

import logging

logger = logging.getLogger("mmc_fast")


def inform(text: str) -> None:
    logger.info("%s", printable(text))


def note(text: str) -> None:
    """Tell the user of something that they may have to act on."""
    logger.warning("%s", printable(text))


def printable(text: str) -> str:
    """Return the text in a form that can be encoded. A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
