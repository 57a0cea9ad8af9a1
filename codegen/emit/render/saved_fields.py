"""The table from which a module saves, checks and restores its state."""

from dataclasses import dataclass
from typing import Literal

from pyref.core import image
from pyref.core.spec import Spec


@dataclass(frozen=True)
class SavedRow:
    """c/image.c.j2 says what each kind means. A limit of None is any finite number."""

    name: str
    at: int  # in the image
    count: int
    kind: Literal["NUMBERS", "COUNTERS", "KNOB", "DIAGONAL"]
    low: float | None = 0
    high: float | None = 0
    top: int = 0


def saved_rows(spec: Spec) -> list[SavedRow]:
    offsets, rows = image.offsets(spec), []
    for field in (field for field in spec.pipeline.fields if field.saved):
        name, at, (low, high) = field.name, offsets[field.name], field.limits(spec)
        if field.largest is not None:
            rows.append(SavedRow(name, at, field.count, "COUNTERS", top=field.largest))
        elif name == spec.pipeline.knob:
            rows.append(SavedRow(name, at, 1, "KNOB", low, high))
        else:
            rows.append(SavedRow(name, at, field.count, "NUMBERS", low, high))
        if field.least_diagonal is not None:
            rows.append(SavedRow(name, at, field.order, "DIAGONAL", field.least_diagonal, high))
    return rows
