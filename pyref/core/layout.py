"""The state as the C struct and an image hold it. The oracle, the templates and the images share this."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pyref.core.declarations import Field
from pyref.core.migration import Migration
from pyref.core.spec import Spec

_HEADER, _CHECKSUM = 8, 4  # bytes


@dataclass(frozen=True)
class Layout:
    """Of an image."""

    fingerprints: tuple[int, ...]  # `save` writes the first, and `restore` takes any
    fields: tuple[Field, ...]
    body: np.dtype[Any]
    taken: tuple[Field, ...]  # the present fields that `restore` finds in it
    padding: int = 0  # bytes of zeros after the body

    @property
    def size(self) -> int:
        return _HEADER + self.body.itemsize + self.padding + _CHECKSUM

    @cached_property
    def offsets(self) -> dict[str, int]:
        """Where each part starts: the tag, the layout, the fields and the checksum."""
        fields = {name: _HEADER + place[1] for name, place in (self.body.fields or {}).items()}
        return {"tag": 0, "layout": 4, **fields, "checksum": self.size - _CHECKSUM}


def state_dtype(spec: Spec) -> np.dtype[Any]:
    """The struct as a little-endian core holds it, less any padding at its end."""
    return _dtype(spec, spec.pipeline.fields)


def layout_fingerprint(spec: Spec) -> int:
    """Equal for two specs when the state of one means the same to the other. Stored images hold it."""
    return own_layout(spec).fingerprints[0]


def own_layout(spec: Spec) -> Layout:
    """It is never shorter than the released one, so that a buffer for the one holds the other."""
    fields, pipeline, released = _saved(spec), spec.pipeline, released_layout(spec)
    body, untimed = _dtype(spec, fields), _fingerprint(spec, pipeline.variant, fields)
    # An image without a sample time, as all released ones are, cannot be told from one with the right time.
    timed = [_fingerprint(spec, pipeline.variant, fields, pipeline.spec.sample_time)] * _is_timed(spec)
    padding = max(released.body.itemsize - body.itemsize, 0) if released else 0
    return Layout((*timed, untimed), fields, body, fields, padding)


def released_layout(spec: Spec) -> Layout | None:
    """None if the fields have not changed since they were released."""
    migration, present = spec.pipeline.maybe(Migration), _saved(spec)
    if migration is None:
        return None
    released = migration.released()
    fingerprint = _fingerprint(spec, released.variant, released.fields)
    if fingerprint == _fingerprint(spec, spec.pipeline.variant, present):
        return None
    old = {(field.name, field.count, field.integer): field for field in released.fields}
    taken = []
    for field in (field for field in present if field.name not in migration.afresh):
        if before := old.get((field.name, field.count, field.integer)):
            assert _admits(spec, field, before), f"{field.name} would refuse values of a released image"
            taken.append(field)
    return Layout((fingerprint,), released.fields, _dtype(spec, released.fields), tuple(taken))


def _saved(spec: Spec) -> tuple[Field, ...]:
    return tuple(field for field in spec.pipeline.fields if field.saved)


def _dtype(spec: Spec, fields: Iterable[Field]) -> np.dtype[Any]:
    real = spec.format.dtype.newbyteorder("<")
    return np.dtype([(field.name, "<i4" if field.integer else real, (field.count,)) for field in fields])


def _fingerprint(spec: Spec, variant: Sequence[object], fields: Iterable[Field], *further: object) -> int:
    sizes = [f"{field.name}:{field.count}" for field in fields]
    parts = [spec.precision, spec.kind, *variant, *spec.model.stored_shape(), *sizes, *further]
    return zlib.crc32(" ".join(map(str, parts)).encode())


def _is_timed(spec: Spec) -> bool:
    """Whether the state, or a quantity, would mean something else at another sample time."""
    texts = [*(output.value for output in spec.outputs), *spec.definitions.terms.values()]
    is_named = any("sample_time" in each for each in texts)
    return spec.pipeline.spec.sample_time is not None and (spec.model.has_dynamics or is_named)


def _admits(spec: Spec, field: Field, before: Field) -> bool:
    (low, high), (old_low, old_high) = field.limits(spec), before.limits(spec)
    admits_low = low is None or (old_low is not None and low <= old_low)
    return admits_low and (high is None or (old_high is not None and high >= old_high))
