"""Conditions such as "tau.pt > 20". They are matched against a few patterns, never evaluated."""

import decimal
import operator
import re
from dataclasses import dataclass

import numpy as np

from mmc_fast.calculations.request import all_objects
from mmc_fast.errors import InputError

COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
}
KINEMATIC = ("pt", "eta", "abs_eta")

_MASK = r"0[xX][\da-fA-F]{1,16}|\d{1,19}"
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
# A cut is a quantity and a comparison. Without the comparison, the quantity must not be zero.
PATTERN = re.compile(rf"([^<>=!]+)(?:({'|'.join(COMPARISONS)})\s*({_NUMBER}|[Tt]rue|[Ff]alse)\s*)?")


@dataclass(frozen=True)
class Cut:
    collection: str | None
    subject: str  # one of KINEMATIC, or a column
    comparison: str
    threshold: float
    is_absolute: bool = False
    mask: int | None = None  # only these bits count

    @classmethod
    def parse(cls, text: object) -> "Cut":
        if isinstance(text, str) and (match := PATTERN.fullmatch(text)):
            quantity, comparison, number = match[1].strip(), match[2], (match[3] or "0").lower()
            test = comparison or ">", _threshold({"true": "1", "false": "0"}.get(number, number))
            labels = "|".join(label for each in all_objects().values() for label in each.collections)
            name = (collection := rf"(?:({labels})\.)?") + r"([A-Za-z_][\w.]*)"
            if (found := re.fullmatch(name, quantity)) and (comparison or found[2] not in KINEMATIC):
                return cls(found[1], found[2], *test, is_absolute=not comparison)
            found = re.fullmatch(rf"{collection}f?abs\s*\(\s*{name}\s*\)", quantity)
            if found and not (found[1] and found[2]):
                return cls(found[1] or found[2], found[3], *test, is_absolute=True)
            is_bracketed = quantity.startswith("(") and quantity.endswith(")")
            found = re.fullmatch(rf"{name}\s*&\s*({_MASK})", quantity[1:-1].strip() if is_bracketed else quantity)
            if found and found[2] not in KINEMATIC:
                return cls(found[1], found[2], *test, mask=int(found[3], 16 if "x" in found[3].lower() else 10))
        raise InputError(
            f"cannot understand the cut {text!r}; write one condition for each --cut, as in 'tau.pt>20',"
            " 'abs(Tau_dz)<0.2', 'Tau_id&16' or 'HLT_IsoMu24==1'"
        )

    def passes(self, values: np.ndarray) -> np.ndarray:
        """Whether each value passes. NaN and a masked value pass no cut, and integers are compared exactly."""
        exists, values = ~np.ma.getmask(values), np.ma.getdata(values)
        if values.dtype.kind == "f":
            exists = exists & (values == values if self.mask is None else np.isfinite(values))
        elif values.dtype.kind == "b":
            values = values.view(np.uint8)
        if self.mask is not None:
            values = np.where(exists, values, 0).astype(np.int64).view(np.uint64) & np.uint64(self.mask)
        elif self.is_absolute:  # the most negative integer has its absolute value only in the unsigned type
            values = abs(values).view(values.dtype.str.replace("i", "u"))
        is_whole = values.dtype.kind != "f" and self.threshold % 1 == 0
        return exists & COMPARISONS[self.comparison](values, int(self.threshold) if is_whole else self.threshold)

    def __str__(self) -> str:
        quantity = f"abs({self.subject})" if self.is_absolute else self.subject
        quantity = quantity if self.mask is None else f"({quantity}&{self.mask})"
        return f"{quantity}{self.comparison}{str(self.threshold).removesuffix('.0')}"


def _threshold(text: str) -> float:
    """The number as a float, or as an integer if it is a whole one that a float would round."""
    rounded = float(text)
    if 2**53 <= abs(rounded) <= 2**64 and (exact := decimal.Decimal(text)) == int(exact):
        return int(exact)
    return rounded
