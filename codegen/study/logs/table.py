"""Rows of cells to samples. A row is read, counted as missing, or reported; never dropped in silence."""

import math
import re
from collections import deque
from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from codegen.study.logs import columns, units
from codegen.study.logs.cells import (
    AmbiguousCellError,
    CellError,
    Kind,
    NumberReader,
    count_marks,
    is_label,
    kind_of,
)
from codegen.study.logs.layout import Layout, Row
from codegen.study.logs.request import Array, Findings, NoSuchColumnError, Request, quote
from codegen.study.logs.slips import Slips
from codegen.study.logs.timing import TimeReader
from pyref.errors import EstigenError

BAD_ROWS_HINT = "Correct it, or give --bad-rows missing to count it as a missing sample."
_SAMPLED_ROWS = 200
_RECENT_ROWS = 20
_FEW_COLUMNS = 8
_ANY_WORD = re.compile(r"\n *[^\W\d]")
_SUMMARY_WORD = re.compile(r"\n *(total|sum|summe|mean|average|median):? *$", re.IGNORECASE | re.MULTILINE)


class Table:
    """Reads the wanted columns from the rows below a header."""

    def __init__(
        self, layout: Layout, head: Sequence[Row], request: Request, findings: Findings, usual_mark: str
    ) -> None:
        self._layout, self._request, self._findings = layout, request, findings
        self._indices = [self._find(column) for column in request.wanted]
        signals = self._indices[: len(request.columns)]
        self._clocks = sorted({layout.clocks[i] for i in signals if i in layout.clocks})
        self._least_width = 1 + max(self._indices + ([] if self._clocks else layout.numeric))
        has_free_text = layout.widest > layout.numeric[-1] + 1 and bool(
            "".join(layout.labels(layout.widest - 1)[:1]).strip()
        )
        # A lost sample would have kept its time stamp, so where there is one, a row of nothing is a spacer.
        only_signals = set(range(layout.numeric[-1] + 1)) <= set(signals) and not has_free_text
        self._empty_rows = request.empty_rows or ("missing" if only_signals else "skip")

        sample = [row.cells for row in head[layout.start :][:_SAMPLED_ROWS] if not row.is_comment]
        numbered = sum("".join(cells[:1]).strip()[:1].isdigit() for cells in sample)
        self._starts_with_digits = layout.numeric[0] == 0 or 2 * numbered > len(sample)
        proof = count_marks(cell for cells in sample for cell in cells[:100])
        self._readers = [NumberReader(request.decimal, proof, usual_mark) for _ in signals]
        if request.time is not None:
            self._readers.append(TimeReader(request.decimal, proof, usual_mark, findings))
            stated = units.seconds_per_tick(*layout.labels(self._indices[-1])[:2])
            findings.seconds_per_tick = layout.seconds_per_tick or stated
        for reader, index in zip(self._readers, self._indices, strict=True):
            reader.learn(cells[index] for cells in sample if index < len(cells))

        self._held: list[Row] = []  # odd rows: harmless at the end of the log, not in its middle
        self._recent: deque[list[str]] = deque(maxlen=_RECENT_ROWS)
        findings.names = [[layout.name(index)] for index in signals]
        findings.first_line = head[layout.start].number
        findings.stated_sample_time = layout.sample_time
        self._samples = 0
        self._check_start(head[layout.start])
        self._slips = Slips(layout, self._indices, request, findings)
        self._slips.check_table([row for row in head[layout.start :][:_SAMPLED_ROWS] if not row.is_comment])

    def read(self, numbers: Sequence[int], rows: list[list[str]], unfinished: bool = False) -> Array:
        """The samples in a batch of rows, with a column for each wanted one."""
        if unfinished and rows and self._is_cut_off(numbers[-1], rows[-1]):
            self._findings.warn("the last line is cut off, and was left out.", numbers[-1])
            numbers, rows = numbers[:-1], rows[:-1]
        values = self._read_regular(rows)
        if values is None:
            for reader, index in zip(self._readers, self._indices, strict=True):
                reader.learn(cells[index] for cells in rows[:_SAMPLED_ROWS] if index < len(cells))
            samples = [sample for row in map(Row, numbers, rows) for sample in self._read_row(row)]
            values = np.array(samples, np.float64).reshape(-1, len(self._indices))
        self._samples += len(values)
        self._recent.extend(rows[-_RECENT_ROWS:])
        return values

    def finish(self) -> None:
        if not self._layout.headers and len(self._layout.numeric) > max(self._samples, _FEW_COLUMNS):
            self._findings.warn("it is wider than long. Each row was read as one sample, not as a signal.")
        for row in self._held:
            if not row.is_blank:
                self._findings.warn("not a whole sample, at the end of the log; left out.", row.number)

    def _find(self, column: str) -> int:
        layout = self._layout
        index = columns.find(column, layout.headers, layout.widest)
        if index >= layout.width:
            raise NoSuchColumnError(
                f"{quote(layout.name(index))} has a heading but no values below it.", column
            )
        if columns.position(column) is not None:
            for namesake in {i for names in layout.headers for i in columns.matches(column, names)} - {index}:
                self._findings.warn(
                    f"{column} was taken as a column's number; the one headed {column} is {namesake + 1}."
                )
        return index

    def _check_start(self, first: Row) -> None:
        counted = [str(i) for i in range(len(first.cells))]
        if not self._layout.headers and len(counted) > 1 and first.cells in (counted, ["", *counted[:-1]]):
            hint = f"if it numbers the columns, give --skip-lines {first.number}."
            self._findings.warn(f"read as a sample; {hint}", first.number)
        for row in self._layout.preamble[-1:]:
            if not self._layout.headers and not row.is_comment and Kind.NUMBER in map(kind_of, row.cells):
                self._findings.warn("does not match the rows below it; left out.", row.number)

    def _read_regular(self, rows: list[list[str]]) -> Array | None:
        """The quick way, for a batch in which no row needs a decision."""
        layout, widths = self._layout, set(map(len, rows))
        if self._held or len(widths) != 1 or not self._least_width <= min(widths) <= layout.width:
            return None

        def cells(index: int) -> list[str]:
            return list(map(itemgetter(index), rows))

        if any(cells(clock) != cells(self._clocks[0]) for clock in self._clocks[1:]):
            return None
        if any(
            any(map(str.strip, cells(i)))
            for i in range(layout.numeric[-1] + 1, min(widths))
            if self._slips.is_spare(i)
        ):
            return None
        leading = "\n" + "\n".join(cells(0))
        if (_ANY_WORD if self._starts_with_digits else _SUMMARY_WORD).search(
            leading
        ) and 0 not in self._indices:
            return None
        values = np.empty((len(rows), len(self._indices)))
        for place, (reader, index) in enumerate(zip(self._readers, self._indices, strict=True)):
            column = reader.read_all(cells(index))
            if column is None:
                return None
            values[:, place] = column
        empty = np.flatnonzero(np.isnan(values).all(axis=1))
        return None if any(Row(0, rows[i]).is_blank for i in empty) else values

    def _read_row(self, row: Row) -> list[list[float]]:
        """The samples that a row brings: its own, after those of the rows that were held back."""
        cells = row.cells
        if row.is_blank:
            if len(cells) > 1 or self._layout.width == 1:
                self._held.append(row)
            return []
        if self._clocks and not self._is_on_one_clock(row):
            return []
        if len(cells) < self._least_width or is_label(cells[0]):
            if [cell.strip() for cell in cells] in ([c.strip() for c in h] for h in self._layout.headers):
                self._findings.warn("the header comes again, so recordings were joined here.", row.number)
                return []
            if len(cells) < self._least_width or self._is_summary(row):
                self._held.append(row)
                return []
        earlier = [sample for held in self._held for sample in self._release(held)]
        self._held.clear()
        if fault := self._slips.fault_of(row):
            return [*earlier, self._bad_row(row, fault)]
        return [*earlier, [self._read_cell(row, place) for place in range(len(self._indices))]]

    def _is_summary(self, row: Row) -> bool:
        """Whether a row starts with a word, such as "Mean", that no sample starts with."""
        if self._layout.width == 1 or not is_label(row.cells[0]):
            return False
        return self._starts_with_digits or bool(_SUMMARY_WORD.match("\n" + row.cells[0]))

    def _release(self, row: Row) -> list[list[float]]:
        """Decide on an odd row that turned out to lie among the samples."""
        if row.is_blank:
            if self._request.empty_rows is None:
                done, other = (
                    ("left out", "missing") if self._empty_rows == "skip" else ("a missing sample", "skip")
                )
                self._findings.warn(
                    f"a row of empty cells: {done}. Or give --empty-rows {other}.", row.number
                )
            return [] if self._empty_rows == "skip" else [[math.nan] * len(self._indices)]
        if len(row.cells) >= self._least_width:
            return [self._bad_row(row, f"starts with {quote(row.cells[0])}, which is not a number")]
        if is_label(row.cells[0]) and Kind.NUMBER not in map(kind_of, row.cells):
            self._findings.warn("text among the samples; left out.", row.number)
            return []
        return [self._bad_row(row, f"has {len(row.cells)} of the {self._least_width} cells of a sample")]

    def _bad_row(self, row: Row, fault: str) -> list[float]:
        if self._request.bad_rows != "missing":
            raise EstigenError(f"line {row.number} {fault}. {BAD_ROWS_HINT}")
        self._findings.warn("a damaged row, counted as a missing sample.", row.number)
        return [math.nan] * len(self._indices)

    def _read_cell(self, row: Row, place: int) -> float:
        index = self._indices[place]
        try:
            return self._readers[place].read(row.cells[index])
        except CellError as fault:
            where = f"line {row.number}, {quote(self._layout.name(index))}"
            if isinstance(fault, AmbiguousCellError):
                raise EstigenError(f"{where}: {fault}.") from None
            if self._request.bad_rows != "missing":
                raise EstigenError(f"{where}: {fault}. {BAD_ROWS_HINT}") from None
            self._findings.warn("a cell that is no number, counted as missing.", row.number)
            return math.nan

    def _is_on_one_clock(self, row: Row) -> bool:
        """False below the end of the wanted channels, where faster ones go on."""
        times = {row.cells[i].strip().replace(",", ".") if i < len(row.cells) else "" for i in self._clocks}
        if not all(kind_of(time) is Kind.NUMBER for time in times):
            return False
        if len(times) > 1 and len(set(map(_number_or_text, times))) > 1:
            raise EstigenError(
                f"line {row.number}: the channels were sampled at different times "
                f"({' and '.join(sorted(times))} ms). Record or export them on one time base."
            )
        return True

    def _is_cut_off(self, number: int, cells: list[str]) -> bool:
        """Whether a last line with no line end stops short, judged by the rows above it."""
        last = len(cells) - 1
        if not any(map(str.strip, cells)) or is_label(cells[0]):
            return False
        if len(cells) < self._least_width:
            return not self._clocks
        above = [row[last].strip() for row in self._recent if len(row) == len(cells) and row[last].strip()]
        if last not in self._indices or not above:
            return False
        cell = cells[last].strip()
        if re.fullmatch(r"[+-]?|[+-]?[\d.,]+[eE][+-]?", cell):
            return True
        if len(above) < 5 or kind_of(cell) is not Kind.NUMBER:
            return False
        endings = {_ending(text) for text in above}
        if len(endings) == 1 and len(_ending(cell)) < len(min(endings)) and len(min(endings)) > 2:
            return True
        if len(cell) < min(map(len, above)) or len(_ending(cell)) < min(map(len, endings)):
            self._findings.warn(f"the last line has no line end, so {quote(cell)} may be cut short.", number)
        return False


def _ending(number: str) -> str:
    """The shape of a number from its decimal mark on: ".00e+00" for 1.25e-03."""
    return re.sub(r"\d", "0", number.lstrip("+-0123456789")).replace("-", "+")


def _number_or_text(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell
