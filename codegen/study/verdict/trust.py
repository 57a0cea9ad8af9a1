"""Passes on what the module itself says of its quantities."""

from collections.abc import Iterator

import numpy as np

from codegen.study.verdict.doubt import Doubt, listed
from pyref.core.spec import Spec
from pyref.precision import Array

_PRECISE = 0.05


def untrusted(spec: Spec, latest: Array, recent: Array, excused: Array) -> Iterator[Doubt]:
    """Those that are not trusted at the end, nor for most of the time before it."""
    doubted = ~latest["trusted"] & (recent["trusted"].mean(axis=0) < 0.5)
    doubted &= ~excused
    names = tuple(quantity.name for quantity, is_so in zip(spec.quantities, doubted, strict=True) if is_so)
    if not names:
        return
    size, deviation = np.abs(latest["value"][doubted]), latest["value_deviation"][doubted]
    if not size.any() and not set(names) & set(spec.parameter_names):
        advice = "it is not defined for this estimate. Check the formula, and the model's orders."
    elif deviation.all() and (deviation < _PRECISE * size).all():
        advice = "the model's error is too large, as with noisy signals or a missing term. Try estigen tune."
    else:
        advice = "the log does not pin it down. Excite the plant more, or for longer, or lengthen the memory."
    warning = f"the module does not trust {listed(names)}: {advice}"
    yield Doubt(f"{listed(names)} not trusted", warning, is_grave=bool(doubted.all()))
