"""Typed ST expressions, and C's operators on them. Brackets keep C's order of rounding."""

import re
from dataclasses import dataclass, replace
from enum import IntEnum

from codegen.emit.plc.units import BOOL, DINT, REAL_TYPES, WORD, Type


class Binding(IntEnum):
    LOGIC = 1
    COMPARISON = 2
    SUM = 3
    PRODUCT = 4
    SIGN = 5
    ATOM = 6


@dataclass(frozen=True)
class Value:
    text: str
    type: Type
    binding: Binding = Binding.ATOM
    constant: bool = False
    variable: bool = False  # a whole variable, and no part of the state
    number: int | None = None  # of a constant integer
    members: "dict[str, Value] | None" = None  # of a local structure, each in the working space
    member: bool = False  # one of those

    @property
    def is_real(self) -> bool:
        return self.type in REAL_TYPES.values()

    @property
    def is_digits(self) -> bool:
        return self.text == str(self.number)

    def above(self, binding: Binding) -> str:
        """In brackets, unless it binds more tightly."""
        return self.text if self.binding > binding else f"({self.text})"


COMPARISONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "=", "!=": "<>"}
_LOGIC = {"&&": ("AND", BOOL), "||": ("OR", BOOL), "&": ("AND", WORD), "|": ("OR", WORD)}
_ARITHMETIC = {"+": "+", "-": "-", "*": "*", "/": "/", "%": "MOD"}


TRUE, FALSE = (Value(word, BOOL, constant=True) for word in ("TRUE", "FALSE"))


def integer(number: int) -> Value:
    return Value(str(number), DINT, Binding.SIGN if number < 0 else Binding.ATOM, True, number=number)


def converted(value: Value, wanted: Type) -> Value | None:
    """What C would make of the value in a variable of that type; None if ST should not follow it there."""
    if value.type == wanted:
        return value
    if value.type == DINT and wanted in REAL_TYPES.values():
        if value.is_digits and value.text.startswith("-"):
            return negated(Value(f"{wanted}#{value.text[1:]}.0", wanted, constant=True))
        text = f"{wanted}#{value.text}.0" if value.is_digits else f"DINT_TO_{wanted}({value.text})"
        return Value(text, wanted, constant=value.constant)
    return None


def negated(value: Value) -> Value:
    if value.is_digits:
        return integer(-int(value.text))
    if value.is_real and (not value.constant or value.text.endswith("#0.0")):
        # A compiler may take -x for 0 - x, which loses the sign of a zero. STruC++ takes no sign after #.
        return Value(f"(-{value.type}#1.0) * {value.above(Binding.PRODUCT)}", value.type, Binding.PRODUCT)
    number = None if value.number is None else -value.number
    return Value(f"-{value.above(Binding.SIGN)}", value.type, Binding.SIGN, value.constant, number=number)


def inverted(value: Value) -> Value:
    if value in (TRUE, FALSE):
        return FALSE if value == TRUE else TRUE
    if value.binding == Binding.LOGIC:
        # STruC++ makes an int of two comparisons that AND or OR joins, and has no NOT for an int.
        return Value(f"({value.text}) = FALSE", BOOL, Binding.COMPARISON)
    return Value(f"NOT {value.above(Binding.SIGN)}", value.type, Binding.SIGN)


def combined(operator: str, left: Value, right: Value) -> Value | None:
    """None for an operator, or a pair of types, outside the subset."""
    left, right = converted(left, right.type) or left, converted(right, left.type) or right
    if left.type != right.type or left.type.length:
        return None
    if operator in COMPARISONS and left.number is not None and right.number is not None:
        a, b = left.number, right.number
        holds = {"<": a < b, "<=": a <= b, ">": a > b, ">=": a >= b, "==": a == b, "!=": a != b}
        return TRUE if holds[operator] else FALSE
    if operator in ("&&", "||") and (left in (TRUE, FALSE) or right in (TRUE, FALSE)):
        known, other = (left, right) if left in (TRUE, FALSE) else (right, left)
        return other if (known == TRUE) == (operator == "&&") else known
    if operator in _LOGIC:
        word, type_ = _LOGIC[operator]
        chained = left.binding == Binding.LOGIC and not re.search(rf" (?!{word})(AND|OR) ", left.text)
        first = left.text if chained else left.above(Binding.COMPARISON)
        text = f"{first} {word} {right.above(Binding.COMPARISON)}"
        return Value(text, type_, Binding.LOGIC) if left.type == type_ else None
    if operator == "!=" and left.is_real:
        # On an S7 and in TwinCAT, <> is FALSE if either side is NaN.
        equal = combined("==", left, right)
        return equal and inverted(equal)
    if operator in COMPARISONS:
        text = f"{left.above(Binding.COMPARISON)} {COMPARISONS[operator]} {right.above(Binding.COMPARISON)}"
        return Value(text, BOOL, Binding.COMPARISON)
    if operator in _ARITHMETIC and left.type == DINT:
        return _integer_arithmetic(operator, left, right)
    return _arithmetic(operator, left, right) if operator in ("+", "-", "*", "/") and left.is_real else None


def shifted(value: Value, offset: int) -> Value:
    """An integer plus a number, with `j + 1 - 1` written as `j`."""
    if value.is_digits:
        return integer(int(value.text) + offset)
    number = None if value.number is None else value.number + offset
    stem = value.text
    if value.binding == Binding.SUM and (tail := re.fullmatch(r"(.+) ([+-]) (\d+)", stem)):
        stem, offset = tail[1], offset + int(tail[2] + tail[3])
    if not offset:
        binding = Binding.ATOM if stem.isidentifier() else value.binding
        return Value(stem, DINT, binding, value.constant, number=number)
    text = f"{stem} {'+' if offset > 0 else '-'} {abs(offset)}"
    return Value(text, DINT, Binding.SUM, value.constant, number=number)


def _integer_arithmetic(operator: str, left: Value, right: Value) -> Value:
    if operator in "+-" and right.is_digits:
        return shifted(left, int(right.text) * (1 if operator == "+" else -1))
    if operator == "+" and left.text == "0":
        return right
    number = None
    if left.number is not None and right.number is not None and operator in "+-*":
        a, b = left.number, right.number
        number = {"+": a + b, "-": a - b, "*": a * b}[operator]
        if left.is_digits and right.is_digits:
            return integer(number)
    return replace(_arithmetic(operator, left, right), number=number)


def _arithmetic(operator: str, left: Value, right: Value) -> Value:
    binding = Binding.SUM if operator in "+-" else Binding.PRODUCT
    # Left to right needs no brackets, but where it decides the rounding they say that the order is meant.
    first = left.text if left.binding == binding and not left.is_real else left.above(binding)
    second = right.above(Binding.SIGN if right.binding == Binding.SIGN else binding)
    text = f"{first} {_ARITHMETIC[operator]} {second}"
    return Value(text, left.type, binding, left.constant and right.constant)
