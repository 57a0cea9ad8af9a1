"""A PLC program's parts, apart from how a dialect writes them."""

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Type:
    base: str  # an elementary type, a structure or a function block
    length: int | None = None  # of an array, which starts at 0

    @property
    def element(self) -> "Type":
        return Type(self.base)

    def __str__(self) -> str:
        return self.base if self.length is None else f"ARRAY[0..{self.length - 1}] OF {self.base}"


BOOL, DINT, WORD = Type("BOOL"), Type("DINT"), Type("WORD")
REAL_TYPES = {"float32": Type("REAL"), "float64": Type("LREAL")}


@dataclass(frozen=True)
class Variable:
    name: str
    type: Type
    doc: str = ""
    initial: str | tuple[str, ...] | None = None


class Section(Enum):
    """In the order in which they are written."""

    INPUT = "VAR_INPUT"
    OUTPUT = "VAR_OUTPUT"
    IN_OUT = "VAR_IN_OUT"
    RETAINED = "VAR RETAIN"
    STATIC = "VAR"
    TEMPORARY = "VAR_TEMP"
    CONSTANT = "VAR CONSTANT"  # last: in a function, matiec takes whatever follows it for constant too


@dataclass(frozen=True)
class Unit:
    """What the standard calls a program organisation unit."""

    keyword: str  # FUNCTION, FUNCTION_BLOCK or PROGRAM
    name: str
    doc: str
    sections: dict[Section, list[Variable]]
    body: list[str]  # indented, one statement or comment a line, however long
    result: Type | None = None

    @property
    def declarations(self) -> list[tuple[Section, list[Variable]]]:
        return [(section, self.sections[section]) for section in Section if self.sections.get(section)]

    @property
    def parameters(self) -> list[Variable]:
        """In the order of a call's arguments."""
        return [*self.sections.get(Section.INPUT, ()), *self.sections.get(Section.IN_OUT, ())]

    @property
    def variables(self) -> list[Variable]:
        return [variable for _, variables in self.declarations for variable in variables]


@dataclass(frozen=True)
class Structure:
    name: str
    doc: str
    fields: list[Variable]


@dataclass(frozen=True)
class Library:
    """All that is generated for one spec."""

    structures: list[Structure]
    units: list[Unit]  # each after those that it calls
    example: Unit
    cycle: str  # of the example's task, as a TIME literal
