"""The table from which a module saves, checks and restores its state."""

from dataclasses import dataclass, replace
from typing import Literal

from pyref.core import image
from pyref.core.layout import released_layout
from pyref.core.spec import Spec

Kind = Literal["NUMBERS", "COUNTERS", "SIGNED", "KNOB", "DIAGONAL"]


@dataclass(frozen=True)
class SavedRow:
    """c/image.c.j2 says what each kind means. A limit of None is any finite number."""

    name: str
    at: int  # in the image
    count: int
    kind: Kind
    low: float | None = 0
    high: float | None = 0
    top: int = 0
    released_at: int = 0  # in a released image; 0 if restore does not take it from one


def saved_rows(spec: Spec) -> list[SavedRow]:
    offsets, rows = image.offsets(spec), []
    for field in (field for field in spec.pipeline.fields if field.saved):
        name, at, (low, high) = field.name, offsets[field.name], field.limits(spec)
        if field.largest is not None:
            kind: Kind = "SIGNED" if field.signed else "COUNTERS"
            rows.append(SavedRow(name, at, field.count, kind, top=int(high or 0)))
        elif name == spec.pipeline.knob:
            rows.append(SavedRow(name, at, 1, "KNOB", low, high))
        else:
            rows.append(SavedRow(name, at, field.count, "NUMBERS", low, high))
        if field.least_diagonal is not None:
            rows.append(SavedRow(name, at, field.order, "DIAGONAL", field.least_diagonal, high))
    if released := released_layout(spec):
        places = {field.name: released.offsets[field.name] for field in released.taken}
        # Restore reads the knob before it knows the layout.
        assert all(places.get(row.name) == row.at for row in rows if row.kind == "KNOB"), "the knob has moved"
        return [replace(row, released_at=places.get(row.name, 0)) for row in rows]
    return rows
