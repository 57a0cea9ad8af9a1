"""Saved state, byte for byte as the generated C writes it. docs/firmware.md gives the format."""

import struct
import zlib
from typing import NamedTuple

import numpy as np

from pyref.core.arithmetic import at
from pyref.core.declarations import Field
from pyref.core.layout import Layout, own_layout, released_layout
from pyref.core.spec import Spec
from pyref.precision import Array

IMAGE_VERSION = 1
IMAGE_TAG = int.from_bytes(b"EG" + IMAGE_VERSION.to_bytes(2, "little"), "little")


class Contents(NamedTuple):
    fields: dict[str, Array]  # those that `restore` takes as they are
    released: dict[str, Array] | None  # all fields of a released image, of which the others are unchecked


def offsets(spec: Spec) -> dict[str, int]:
    return own_layout(spec).offsets


def image_bytes(spec: Spec) -> int:
    return own_layout(spec).size


def pack(spec: Spec, state: dict[str, Array]) -> bytes:
    layout = own_layout(spec)
    body = np.zeros((), layout.body)
    for name in body.dtype.names or ():
        body[name] = state[name]
    tuning = spec.pipeline.tuning
    # Zero stands for "as built", so that new firmware keeps its new tuning.
    if tuning and body[tuning.key.name][0] == tuning.as_built:
        body[tuning.key.name] = 0
    content = _header(layout.fingerprints[0]) + body.tobytes() + bytes(layout.padding)
    return content + struct.pack("<I", zlib.crc32(content))


def fits(spec: Spec, image: bytes) -> bool:
    """Whether C's `restore`, which is given no length, may be handed it."""
    return len(image) == image_bytes(spec) or _layout_of(spec, image) is not None


def _layout_of(spec: Spec, image: bytes) -> Layout | None:
    """The one that its header names, if it has that length or that of the buffer which firmware reads."""
    own = own_layout(spec)
    for layout in filter(None, (own, released_layout(spec))):
        if image[:8] in map(_header, layout.fingerprints) and len(image) in (layout.size, own.size):
            return layout
    return None


def unpack(spec: Spec, image: bytes) -> Contents | None:
    """None for a damaged or foreign image, or a state that cannot be reached."""
    layout = _layout_of(spec, image)
    if layout is None:
        return None
    end = layout.offsets["checksum"]
    if image[end : layout.size] != struct.pack("<I", zlib.crc32(image[:end])):
        return None
    body = np.frombuffer(image, layout.body, 1, offset=8)[0]
    stored = {field.name: body[field.name].copy() for field in layout.fields}
    if not all(_in_range(spec, field, stored[field.name]) for field in layout.taken):
        return None
    is_released = layout != own_layout(spec)
    if not is_released and not all(stage.reachable(stored) for stage in spec.pipeline.stages):
        return None
    state = {field.name: stored[field.name] for field in layout.taken}
    state |= {
        each.name: np.minimum(state[each.name], each.largest or 0) for each in layout.taken if each.clamped
    }
    if tuning := spec.pipeline.tuning:
        knob = tuning.key.name
        if state[knob][0] == 0:
            state[knob][0] = tuning.as_built
        low, high = tuning.stored_limits
        if not low <= state[knob][0] <= high:
            return None
    return Contents(state, stored if is_released else None)


def _header(fingerprint: int) -> bytes:
    return struct.pack("<II", IMAGE_TAG, fingerprint)


def _in_range(spec: Spec, field: Field, values: Array) -> bool:
    if not np.isfinite(values).all():
        return False
    if field.least_diagonal is not None:
        diagonal = values[[at(j, j) for j in range(field.order)]]
        if diagonal.min() < field.least_diagonal:
            return False
    low, high = field.limits(spec)
    return bool((low is None or values.min() >= low) and (high is None or values.max() <= high))
