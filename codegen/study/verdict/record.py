"""Keeps the parts of a run that the verdict needs, in memory that does not grow with the log."""

from collections import deque

import numpy as np

from pyref.core.result import Result
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status

RESTING_SHARE = 0.05  # of its range: an input that moves less than this is at rest
_BLOCK = 4096  # samples
_BLOCKS = 12


def swing(columns: Array) -> Array:
    """Each column's range, without its rarest extremes."""
    ordered = np.sort(columns, axis=0)  # NaN goes last
    counts, each = np.isfinite(columns).sum(axis=0), np.arange(columns.shape[1])
    ranges: Array = ordered[counts - 1 - counts // 500, each] - ordered[counts // 500, each]
    return np.nan_to_num(ranges)


def quantity_fields(spec: Spec) -> list[tuple[str, type, tuple[int]]]:
    count = (len(spec.quantities),)
    return [
        ("value", np.float64, count),
        ("value_deviation", np.float64, count),
        ("trusted", np.bool_, count),
    ]


def fill_quantities(rows: Array, result: Result) -> None:
    for index, reading in enumerate((result.quantities or {}).values()):
        rows["value"][:, index], rows["trusted"][:, index] = reading.value, reading.trusted
        rows["value_deviation"][:, index] = reading.deviation


class Record:
    """Rows with sample, u, y, theta, residual, status and the quantities. A refused value is NaN."""

    def __init__(self, spec: Spec, readings: int) -> None:
        """`readings` is the width of y."""
        model = spec.model
        widths = {"u": model.inputs, "y": readings, "residual": model.outputs, "theta": spec.n}
        fields = [(name, np.float64, (width,)) for name, width in widths.items()]
        self._dtype = np.dtype([("sample", np.int64), ("status", np.int32), *fields, *quantity_fields(spec)])
        self._limit: float = spec.guards.get("input_limit", np.finfo(np.float32).max)
        self._waiting: list[Array] = []
        self._waiting_rows = 0
        self._blocks: deque[Array] = deque(maxlen=_BLOCKS)
        self._before_rest: list[Array] = []
        self._resting_blocks = 0
        self._widest = np.zeros(model.inputs)
        self.opening = np.empty(0, self._dtype)  # the log's first rows
        self.latest = np.zeros(1, self._dtype)[0]  # and its last
        self.samples = 0
        self.stalled = 0  # rows with that status
        self.too_large = 0  # rows with a value past the input limit
        self.largest = np.zeros(model.inputs + readings)  # of each column's values past it

    def add(self, result: Result, u: Array, y: Array) -> None:
        rows = np.empty(len(y), self._dtype)
        rows["sample"], rows["status"] = self.samples + np.arange(len(y)), result.status
        rows["theta"], rows["residual"] = result.theta, result.residual.reshape(len(y), -1)
        rows["u"], rows["y"] = u, y
        fill_quantities(rows, result)
        self.latest = rows[-1].copy()
        if (result.status & Status.BAD_SAMPLE).any():
            self._blank_refused(rows)
        self.samples += len(rows)
        self.stalled += int(np.count_nonzero(result.status & Status.STALLED))
        self._waiting.append(rows)
        self._waiting_rows += len(rows)
        if self._waiting_rows >= _BLOCK:
            rows = np.concatenate(self._waiting)
            *blocks, rest = np.split(rows, range(_BLOCK, len(rows) + 1, _BLOCK))
            self._waiting, self._waiting_rows = [rest], len(rest)
            for block in blocks:
                self._keep(block.copy())
        if len(self.opening) < _BLOCK:
            self.opening = self.last_rows()[:_BLOCK]

    def last_rows(self) -> Array:
        return np.concatenate([*self._blocks, *self._waiting])

    def rows(self) -> Array:
        """The log's end. If that is a long rest, then the rest's start and what led up to it."""
        latest = self.last_rows()
        still_resting = self._before_rest and self._rests(latest[-2 * _BLOCK :])
        return np.concatenate(self._before_rest) if still_resting else latest

    def _blank_refused(self, rows: Array) -> None:
        sizes = np.abs(np.hstack([rows["u"], rows["y"]]))
        beyond = np.isfinite(sizes) & (sizes > self._limit)
        self.too_large += int(beyond.any(axis=1).sum())
        self.largest = np.maximum(self.largest, np.where(beyond, sizes, 0).max(axis=0))
        rows["residual"][rows["status"] & Status.BAD_SAMPLE != 0] = np.nan
        for name in ("u", "y"):
            rows[name][~(np.abs(rows[name]) <= self._limit)] = np.nan

    def _keep(self, block: Array) -> None:
        with_previous = np.concatenate([self._blocks[-1], block]) if self._blocks else block
        self._blocks.append(block)
        if not self._rests(with_previous):
            self._resting_blocks, self._before_rest = 0, []
            return
        self._resting_blocks += 1
        if self._resting_blocks == _BLOCKS // 3:
            self._before_rest = list(self._blocks)

    def _rests(self, rows: Array) -> bool:
        moved = swing(rows["u"])
        self._widest = np.maximum(self._widest, moved)
        return bool(self._widest.any() and (moved <= RESTING_SHARE * self._widest).all())
