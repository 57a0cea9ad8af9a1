"""What the caller asks of a log, and what a reader learns about it on the way."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from pyref.errors import EstigenError

Array = NDArray[np.float64]

MAX_LINE_LENGTH = 100_000
MAX_COLUMNS = 4096
HEAD_LINES = 2000  # the table must start within these

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


class NoSuchColumnError(EstigenError):
    """The log has no column of the name that was asked for."""

    def __init__(self, message: str, column: str = "") -> None:
        super().__init__(message)
        self.column = column


@dataclass(frozen=True)
class Request:
    """A log's path ("-" is standard input), the columns to read, and the answers to its ambiguities."""

    path: str
    columns: tuple[str, ...]
    time: str | None = None
    time_unit: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    skip_lines: int = 0
    sheet: str | None = None
    starts_with: str | None = None  # the first name of a sample whose pairs take several lines
    empty_rows: str | None = None  # "skip" or "missing"
    bad_rows: str = "stop"  # or "missing"
    sparse: tuple[str, ...] = ()  # columns whose gaps are no fault, so long as one of them has a number
    optional: tuple[str, ...] = ()  # those of them that the log need not have

    @property
    def wanted(self) -> tuple[str, ...]:
        """The signals, then the time if there is one."""
        return self.columns if self.time is None else (*self.columns, self.time)


@dataclass
class Findings:
    """A reader fills in the names before its first chunk, and the rest as it goes."""

    names: list[list[str]] = field(default_factory=list)  # per signal asked for; a matrix has several
    first_line: int | None = None
    seconds_per_tick: float | None = None  # of the time column
    stated_sample_time: float | None = None
    _events: dict[str, list[int]] = field(default_factory=dict)

    def warn(self, message: str, line: int = 0) -> None:
        """Record an event. Repeats are counted, so that a long log gives a short report."""
        self._events.setdefault(message, [line, 0])[1] += 1

    @property
    def warnings(self) -> list[str]:
        def place(line: int, count: int) -> str:
            more = f" and {count - 1:,} more" if count > 1 else ""
            return f"line {line}{more}: " if line else ""

        return [place(*where) + message for message, where in self._events.items()]


def quote(text: str) -> str:
    """A user's text, made short and safe for a terminal."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
