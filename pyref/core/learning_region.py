"""Signals that pass learn_when. Without them, a proof might see a module that only holds."""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

from pyref.core.spec import Spec
from pyref.expressions.evaluate import evaluate
from pyref.expressions.tree import Node, Number, names, tables_in, walk
from pyref.precision import Array

_TRIES, _PROBES, _HALVINGS = 4000, 24, 16


@dataclass(frozen=True)
class Span:
    centre: float
    reach: float

    def placed(self, shares: Array) -> Array:
        """From -1 to 1."""
        return self.centre + self.reach * shares


def learning_region(spec: Spec) -> dict[int, Span]:
    """By the signals' places in a sample. Empty without learn_when, or if the search finds nothing."""
    last = spec.pipeline.last_values
    if last is None or (condition := last.learn_when) is None:
        return {}
    used = {i: signal for i, signal in last.kept.items() if signal.name in names(condition)}
    draws = random.Random(0)  # only its `random` is the same in every version of Python

    def passes(point: dict[int, float]) -> bool:
        for i, signal in used.items():
            low, high = last.ends(signal)
            if not (low < point[i] < high and abs(point[i]) < spec.guards["input_limit"]):
                return False
        found = evaluate([condition], {used[i].name: value for i, value in point.items()}, spec.format)
        return bool(found and found[0])

    def fills(spans: dict[int, Span]) -> bool:
        return all(
            passes({i: span.centre + span.reach * (2 * draws.random() - 1) for i, span in spans.items()})
            for _ in range(_PROBES)
        )

    landmarks = [
        *_landmarks(condition),
        *(end for signal in used.values() for end in signal.range or () if math.isfinite(end)),
    ]
    for _ in range(_TRIES):
        centre = {i: _near(landmarks, draws) for i in used}
        if passes(centre):
            spans = {i: Span(value, 0.0) for i, value in centre.items()}
            # Each widens in turn for as long as it can, since a signal that hardly moves teaches little.
            for halvings, i in product(reversed(range(_HALVINGS)), used):
                wider = spans | {i: Span(centre[i], abs(centre[i]) / 2**halvings)}
                spans = wider if fills(wider) else spans
            return spans
    return {}


def _landmarks(condition: Node) -> Iterator[float]:
    yield 1.0
    yield from (node.value for node in walk(condition) if isinstance(node, Number))
    for table in tables_in([condition]):
        yield from (table.x[0], table.x[len(table.x) // 2], table.x[-1])


def _near(landmarks: list[float], draws: random.Random) -> float:
    """In four digits. It is mostly close to a landmark, and sometimes far from it or of the other sign."""
    landmark = landmarks[int(draws.random() * len(landmarks))] or 1.0
    factor = 1 + draws.random() * 2.0 ** int(14 * draws.random() - 8)
    value = landmark * factor if draws.random() < 0.5 else landmark / factor
    return float(f"{value if draws.random() < 0.8 else -value:.4g}")
