"""The stages of `precision = "fixed"`, in Python's integers. docs/fixed-point.md has the formats."""

from dataclasses import dataclass
from typing import Any

from pyref.core.declarations import Field
from pyref.core.stage import SettingsT, StateT
from pyref.core.stage import Stage as Stage
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Vector
from pyref.status import Status


@dataclass(slots=True)
class CountedSample:
    """One sample on its way through the stages, in counts."""

    inputs: list[int]  # with stand-ins for lost ones
    x: list[int]  # the regressor
    reading: int  # y as it came
    output: int  # what the output history will keep
    status: Status
    error: int = 0
    decay: int = 0  # 1 - forgetting, for this sample


class FixedStage(RegressionStage[SettingsT, StateT]):
    """Keeps numpy's integers out of the state, because they would overflow."""

    def rounded(self, value: Any) -> Any:
        return list(value) if isinstance(value, tuple) else value

    def store(self, field: Field, values: Vector) -> None:
        super().store(field, [int(value) for value in values])
