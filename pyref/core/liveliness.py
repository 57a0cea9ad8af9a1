"""The rule for a frozen sensor: one that was lively, is now still, and is contradicted by the model.

A plant at rest and a dead sensor both give a constant reading. But a reading that has moved at every look
has noise or motion in it, and does not stop dead while the model goes on holding.
"""

from pyref.core.declarations import Constant


class Liveliness:
    """For a stage that keeps a count for each sensor. The stage itself turns STILL into FROZEN."""

    LIVELY = Constant(16, "a sensor that has moved at this many updates in a row")
    STILL = Constant(17, "a lively one that did not move")
    FROZEN = Constant(18, "a still one that the model contradicts")

    def next_moves(self, moves: int, has_moved: bool) -> int:
        if has_moved:
            return int(min(moves + 1, self.LIVELY))
        return int(max(moves, self.STILL)) if moves >= self.LIVELY else 0
