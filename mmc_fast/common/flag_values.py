"""Read the text of a flag that holds several values."""

from mmc_fast.errors import InputError


def names(text: str) -> list[str]:
    """Return "a, b" as ["a", "b"]."""
    return [name.strip() for name in text.split(",") if name.strip()]


def assignments(text: str, flag: str) -> dict[str, float | str]:
    """Return "a=1,b=c" as {"a": 1.0, "b": "c"}."""
    values: dict[str, float | str] = {}
    for item in names(text):
        key, _, value = (part.strip() for part in item.partition("="))
        if not (key and value) or key in values:
            raise InputError(
                f"cannot understand {item!r} in {flag}; write KEY=VALUE once for each key, with commas between"
            )
        try:
            values[key] = float(value)
        except ValueError:
            values[key] = value
    return values
