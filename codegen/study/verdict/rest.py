"""Finds where the plant last moved, in a log that ends at rest."""

import numpy as np

from codegen.study.fitting.series import hold_last, spread
from codegen.study.verdict.record import RESTING_SHARE, Record, swing
from pyref.precision import Array

_SHORTEST_REST, _LONGEST_BRIEF_REST = 100, 2000  # samples
_SETTLING_BLOCK = 16


def rows_before_rest(record: Record, memory: float, history: int) -> Array | None:
    """None unless the rest is long enough to matter. An input still acts for `history` samples."""
    rows = record.rows()
    rest = _rest_begins(rows, history)
    least = max(min(memory, record.samples / 4, _LONGEST_BRIEF_REST), _SHORTEST_REST)
    if rest is None or record.samples - rows["sample"][rest] < least:
        return None
    return rows[: rest + 1]


def _rest_begins(rows: Array, history: int) -> int | None:
    """The row from which the inputs stay where they end, and the output has settled."""
    widest = swing(rows["u"])
    if not widest.any():
        return None
    u = hold_last(rows["u"])
    away = (np.abs(u - np.median(u[-_SETTLING_BLOCK:], axis=0)) > RESTING_SHARE * widest).any(axis=1)
    moves = np.flatnonzero(away[1:] & away[:-1])  # one sample alone is a spike
    if not len(moves):
        return None
    last_move = int(moves[-1]) + 2 + history
    if len(rows) - last_move < 4 * _SETTLING_BLOCK:
        return None
    if not np.isfinite(rows["y"][:, :1]).any():
        return last_move
    after = hold_last(rows["y"])[last_move:, 0]
    end = after[-len(after) // 4 :]
    blocks = after[: len(after) - len(after) % _SETTLING_BLOCK].reshape(-1, _SETTLING_BLOCK)
    near = max(spread(end), 0.02 * float(swing(rows["y"])[0]))
    settled = np.median(np.abs(blocks - np.median(end)), axis=1) <= near
    return last_move + _SETTLING_BLOCK * int(settled.argmax()) if settled.any() else None
