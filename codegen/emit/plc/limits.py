"""How long and deep a unit may be for a reviewer to read it, and how deep its calls for an S7 to run it."""

import math
import re

from codegen.emit.plc.layout import INDENT, wrapped
from codegen.emit.plc.units import Unit

# An S7-1200 nests six calls under an interrupt OB. The example, the self-test and the block take three.
LEVELS_UNDER_BLOCK = 3
# Below the 150 lines and five levels that docs/plc.md promises, as SCL's marks make lines wrap sooner.
_LINES, _NESTING = 120, 4
_LINES_OF_A_PART = 80  # on average
ELEMENTS_OF_A_LOADER = 80  # which leaves room for the tables' comments
_TRIVIAL_LINES = 3
_FEWEST_LINES_OF_A_PART = 8
_OPENING = re.compile(r" *(?=(IF|FOR) )")


def is_readable(unit: Unit) -> bool:
    nesting = max(
        (len(found[0]) // len(INDENT) + 1 for found in map(_OPENING.match, unit.body) if found), default=0
    )
    return len([*wrapped(unit.body, INDENT), *unit.variables]) <= _LINES and nesting <= _NESTING


def parts_needed(unit: Unit) -> int:
    lines = len([*wrapped(unit.body, INDENT)])
    return 1 if lines <= _LINES else math.ceil(lines / _LINES_OF_A_PART)


def is_trivial(unit: Unit) -> bool:
    """Whether a call would hide more than it spares."""
    return _lines_of_code(unit) <= _TRIVIAL_LINES


def is_worth_a_part(unit: Unit) -> bool:
    """A part's name says less than a step's, so it must spare more."""
    return _lines_of_code(unit) >= _FEWEST_LINES_OF_A_PART


def _lines_of_code(unit: Unit) -> int:
    return sum(line.strip()[:2] not in ("", "(*") for line in unit.body[:-1])
