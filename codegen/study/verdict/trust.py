"""Passes on what the module itself says of its quantities."""

from collections.abc import Iterator

import numpy as np

from codegen.study.verdict.finding import Finding, listed
from codegen.study.verdict.record import Record
from codegen.study.verdict.verdict import Verdict
from pyref.core.spec import Spec
from pyref.precision import Array

_PRECISE = 0.05


def examine_trust(spec: Spec, record: Record, earlier: list[Finding], excited: Array | None) -> Verdict:
    """For a family with no findings of its own."""
    rows = record.rows() if excited is None else excited
    found = untrusted(spec, record.latest, rows[-len(rows) // 8 :], np.zeros(len(spec.quantities), bool))
    return Verdict([*earlier, *found], why_unknown="the fit of such a model is not checked")


def untrusted(spec: Spec, latest: Array, recent: Array, excused: Array) -> Iterator[Finding]:
    """Those that are not trusted at the end, nor for most of the time before it."""
    lacking = ~latest["trusted"] & (recent["trusted"].mean(axis=0) < 0.5)
    lacking &= ~excused
    names = tuple(quantity.name for quantity, is_so in zip(spec.quantities, lacking, strict=True) if is_so)
    if not names:
        return
    size, deviation = np.abs(latest["value"][lacking]), latest["value_deviation"][lacking]
    if not size.any() and not set(names) & set(spec.parameter_names):
        advice = "it is not defined for this estimate. Check the formula, and the model's orders."
    elif deviation.all() and (deviation < _PRECISE * size).all():
        advice = "the model's error is too large, as with noisy signals or a missing term. Try estigen tune."
    else:
        advice = "the log does not pin it down. Excite the plant more, or for longer, or lengthen the memory."
    warning = f"the module does not trust {listed(names)}: {advice}"
    yield Finding(f"{listed(names)} not trusted", warning, is_grave=bool(lacking.all()))
