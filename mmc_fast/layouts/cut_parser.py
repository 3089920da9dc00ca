"""Read a cut such as "HLT_A || tau.pt > 20". Python's parser gives its structure, and nothing is ever evaluated."""

import ast
import decimal
import re

from mmc_fast.calculations.request import all_objects
from mmc_fast.errors import InputError
from mmc_fast.layouts.cuts import KINEMATIC, Combination, Condition, Cut

LONGEST_CUT = 4000
SIGNS = {ast.GtE: ">=", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!=", ast.Gt: ">", ast.Lt: "<"}
MIRRORED = {">=": "<=", "<=": ">=", ">": "<", "<": ">"}
# ROOT's "!" binds as tightly as NumPy's "~", and not as loosely as "not".
SPELLINGS = {"&&": " and ", "||": " or ", "!": "~", "and": " and ", "or": " or ", "not": " not "}
TRUTHS = {"true": "1", "True": "1", "false": "0", "False": "0"}
ABSOLUTE = ("abs", "fabs", "TMath::Abs", "std::abs", "std::fabs", "np.abs")
# Names and numbers are set aside, since a column may be named "pass" or "Jet.1", and a number may be written as 007.
NUMBER = r"0[xX][\da-fA-F]{1,16}|(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
TOKEN = re.compile(rf"\s*(?:({NUMBER}|[A-Za-z_][\w.]*(?:::\w+)?)|(&&|\|\||[<>=!]=|[-+<>!~&|()]))")


class _NoCut(Exception):
    pass


class _OtherInRoot(Exception):
    """A cut on bits that ROOT would read in another way."""


def parse_cut(text: object) -> Cut:
    try:
        if not isinstance(text, str) or len(text) > LONGEST_CUT:
            raise _NoCut
        return _Parser(text).cut
    except _OtherInRoot:
        raise InputError(
            f"ROOT would read the bits in the cut {text!r} in another way than Python; put brackets around a bit test"
            " that you compare, as in '(Tau_id&16)==16', and join or negate bit tests with && and !, not with & and ~"
        ) from None
    except (_NoCut, SyntaxError, RecursionError, MemoryError):
        raise InputError(
            f"cannot understand the cut {text!r}; compare a column with a number, as in 'tau.pt>20', 'abs(Tau_dz)<0.2'"
            " or 'Tau_id&16', and join such conditions with &&, ||, ! and brackets, or with and, or and not"
        ) from None


class _Parser:
    def __init__(self, text: str) -> None:
        self._words, parts, position = dict[str, str](), [], 0
        self._has_tilde = "~" in text  # a "!" is parsed as one too
        while position < len(text.rstrip()):
            if not (match := TOKEN.match(text, position)):
                raise _NoCut
            token, position = match[1] or match[2], match.end()
            if match[1] and token not in SPELLINGS:
                self._words[placeholder := f"w{len(self._words)}"] = TRUTHS.get(token, token)
                token = placeholder
            parts.append(SPELLINGS.get(token, token))
        self._code = " ".join(parts).strip()
        self.cut = self._cut(ast.parse(self._code, mode="eval").body)

    def _cut(self, node: ast.expr) -> Cut:
        match node:
            case ast.BoolOp(operator, parts):
                return Combination.of(isinstance(operator, ast.Or), map(self._cut, parts))
            case ast.UnaryOp(ast.Not() | ast.Invert() as operator, operand):
                if isinstance(operator, ast.Invert) and self._has_tilde and self._gives_bits(operand):
                    raise _OtherInRoot
                return self._cut(operand).negated()
            case ast.BinOp(left, ast.BitOr() | ast.BitAnd() as operator, right) if not self._is_number(right):
                if not (self._is_truth(left) or self._is_truth(right) or isinstance(operator, ast.BitOr)):
                    raise _NoCut  # of two columns, it might mean their common bits
                if isinstance(operator, ast.BitAnd) and (self._gives_bits(left) or self._gives_bits(right)):
                    raise _OtherInRoot
                return Combination.of(isinstance(operator, ast.BitOr), map(self._cut, (left, right)))
            case ast.Compare(first, signs, others):
                if any(self._gives_bits(each) and not self._is_in_brackets(each) for each in (first, *others)):
                    raise _OtherInRoot  # it compares first
                pairs = zip([first, *others], signs, others, strict=False)
                return Combination.of(False, (self._comparison(*each) for each in pairs))
        condition = self._condition(node, ">", 0.0)
        if condition.subject in KINEMATIC:
            raise _NoCut
        return Condition(condition.collection, condition.subject, ">", 0.0, condition.mask is None, condition.mask)

    def _comparison(self, left: ast.expr, operator: ast.cmpop, right: ast.expr) -> Condition:
        if not (sign := SIGNS.get(type(operator))):
            raise _NoCut
        if self._is_number(left):
            left, sign, right = right, MIRRORED.get(sign, sign), left
        return self._condition(left, sign, self._number(right))

    def _condition(self, node: ast.expr, sign: str, threshold: float) -> Condition:
        match node:
            case ast.Call(function, [argument], []):
                (outer, name), (inner, subject) = self._name(function), self._name(argument)
                if name in ABSOLUTE and not (outer and inner):
                    return Condition(outer or inner, subject, sign, threshold, is_absolute=True)
            case ast.BinOp(column, ast.BitAnd(), ast.Name(bits)):
                (collection, subject), digits = self._name(column), self._words[bits]
                if re.fullmatch(r"0[xX]\w+|\d{1,19}", digits) and subject not in KINEMATIC:
                    mask = int(digits, 16 if "x" in digits.lower() else 10)
                    return Condition(collection, subject, sign, threshold, mask=mask)
            case ast.Name():
                return Condition(*self._name(node), sign, threshold)
        raise _NoCut

    def _name(self, node: ast.expr) -> tuple[str | None, str]:
        """Return the collection that a name starts with, if any, and the rest."""
        if not isinstance(node, ast.Name) or self._is_number(node):
            raise _NoCut
        first, _, rest = (name := self._words[node.id]).partition(".")
        is_collection = rest and any(first in each.collections for each in all_objects().values())
        return (first, rest) if is_collection else (None, name)

    def _is_number(self, node: ast.expr) -> bool:
        node = node.operand if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub | ast.UAdd) else node
        return isinstance(node, ast.Name) and bool(re.fullmatch(NUMBER, self._words[node.id]))

    def _gives_bits(self, node: ast.expr) -> bool:
        """Return whether ROOT takes it for the bits that a mask leaves, and not for true or false."""
        match node:
            case ast.BinOp(_, ast.BitAnd(), right):
                return self._is_number(right)
            case ast.BinOp(left, ast.BitOr(), right):
                return self._gives_bits(left) or self._gives_bits(right)
        return False

    def _is_in_brackets(self, node: ast.expr) -> bool:
        before, after = self._code[: node.col_offset], self._code[node.end_col_offset :]
        return before.rstrip().endswith("(") and after.lstrip().startswith(")")

    def _is_truth(self, node: ast.expr) -> bool:
        return not isinstance(node, ast.Name)

    def _number(self, node: ast.expr) -> float:
        """Return the number as a float, or as an integer if it is a whole one that a float would round."""
        if not self._is_number(node):
            raise _NoCut
        if isinstance(node, ast.UnaryOp):
            return self._number(node.operand) * (-1 if isinstance(node.op, ast.USub) else 1)
        assert isinstance(node, ast.Name)
        text = self._words[node.id]
        text = str(int(text, 16)) if "x" in text.lower() else text
        if 2**53 <= (rounded := float(text)) <= 2**64 and (exact := decimal.Decimal(text)) == int(exact):
            return int(exact)
        return rounded
