"""What a run over arrays returns."""

from dataclasses import dataclass
from typing import Any

from pyref.core.spec import Spec
from pyref.precision import Array, Real


@dataclass(frozen=True)
class Reading:
    """A quantity, as `read` gives it. In a `Result`, all but the unit have a row for each sample."""

    value: Real  # 0 where it is not defined
    deviation: Real  # 0 where it is not known
    trusted: Any
    unit: str


def readings(spec: Spec, values: Array) -> dict[str, Reading]:
    """From what one READ returned, or from a row for each of several."""
    columns, found = values.T, {}
    for index, quantity in enumerate(spec.quantities):
        value, deviation, flag = columns[3 * index : 3 * index + 3].copy()
        found[quantity.name] = Reading(
            value, deviation, flag != 0 if flag.ndim else bool(flag), quantity.unit
        )
    return found


def raised_alarms(spec: Spec, values: Array) -> dict[str, Any]:
    """From the same."""
    flags = zip(spec.alarms, values.T[3 * len(spec.quantities) :] != 0, strict=False)
    return {name: flag if flag.ndim else bool(flag) for name, flag in flags}


@dataclass(frozen=True)
class Result:
    """One row for each sample. With several outputs, prediction and residual have a column for each."""

    spec: Spec
    theta: Array  # after the update
    prediction: Array  # before it
    residual: Array  # 0 for a refused sample
    status: Array
    variance: Array | None = None  # diagonal of P, on request
    quantities: dict[str, Reading] | None = None  # after the update, on request
    alarms: dict[str, Array] | None = None  # with the quantities

    def to_scipy(self) -> Any:
        """The last estimate as a scipy.signal system."""
        return self.spec.pipeline.to_scipy(self.theta[-1], self.spec.sample_time)
