"""Finding the first bit in which two traces differ."""

from dataclasses import dataclass

import numpy as np

from pyref.core.layout import state_dtype
from pyref.core.script import Op, Script, Trace, read_width
from pyref.core.spec import Spec
from pyref.precision import Array


@dataclass(frozen=True)
class Mismatch:
    scenario: str
    step: int  # from 0
    call: str
    field: str
    expected: str
    actual: str
    ulp: int | None  # None for an integer or a NaN

    def __str__(self) -> str:
        distance = "" if self.ulp is None else f"\n  distance  {self.ulp} ulp"
        return (
            f"first mismatch in {self.scenario}, step {self.step} ({self.call}), field {self.field}\n"
            f"  oracle    {self.expected}\n  module    {self.actual}{distance}"
        )


def first_mismatch(
    spec: Spec, scenario: str, script: Script, expected: Trace, actual: Trace
) -> Mismatch | None:
    ours, theirs = _columns(spec, expected), _columns(spec, actual)
    differences = {name: _differs(ours[name], theirs[name]) for name in ours}
    steps = np.flatnonzero(np.any([mask.any(axis=1) for mask in differences.values()], axis=0))
    if not len(steps):
        return None
    step = int(steps[0])
    name = next(name for name, mask in differences.items() if mask[step].any())
    index = int(differences[name][step].argmax())
    left, right = ours[name][step, index], theirs[name][step, index]
    field = f"{name}[{index}]" if ours[name].shape[1] > 1 else name
    if name == "returned" and script.ops[step] == Op.READ and index < read_width(spec):
        parts = (
            f"{each.name}.{part}" for each in spec.quantities for part in ("value", "deviation", "trusted")
        )
        field = [*parts, *spec.alarms][index]
    return Mismatch(
        scenario,
        step,
        Op(script.ops[step]).name.lower(),
        field,
        _shown(left),
        _shown(right),
        None if left.dtype.kind != "f" or np.isnan([left, right]).any() else abs(_rank(left) - _rank(right)),
    )


def _columns(spec: Spec, trace: Trace) -> dict[str, Array]:
    dtype = state_dtype(spec)
    records = np.ascontiguousarray(trace.states).view(dtype)[:, 0]
    state = {name: records[name] for name in dtype.names or ()}
    return {"returned": trace.values, **state, "status": trace.status[:, None]}


def _differs(left: Array, right: Array) -> Array:
    """NaNs count as one value, because their bits differ from core to core."""
    bits = f"<u{left.dtype.itemsize}"
    unequal: Array = left.view(bits) != right.view(bits)
    return unequal & ~(np.isnan(left) & np.isnan(right)) if left.dtype.kind == "f" else unequal


def _bits(value: np.generic) -> int:
    return int.from_bytes(value.tobytes(), "little")


def _rank(value: np.generic) -> int:
    """The number's place in the ordered line of all numbers of its precision."""
    sign = 1 << (8 * value.dtype.itemsize - 1)
    return sign - _bits(value) if _bits(value) & sign else _bits(value)


def _shown(value: np.generic) -> str:
    return f"0x{_bits(value):0{2 * value.dtype.itemsize}x} ({value!s})"
