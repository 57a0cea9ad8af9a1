"""Saved state, byte for byte as the generated C writes it. docs/firmware.md gives the format."""

import struct
import zlib
from typing import Any

import numpy as np

from pyref.core.arithmetic import at
from pyref.core.declarations import Field
from pyref.core.layout import layout_fingerprint, state_dtype
from pyref.core.spec import Spec
from pyref.precision import Array

IMAGE_VERSION = 1
IMAGE_TAG = int.from_bytes(b"EG" + IMAGE_VERSION.to_bytes(2, "little"), "little")


def _body_dtype(spec: Spec) -> np.dtype[Any]:
    state = state_dtype(spec)
    return np.dtype([(field.name, state[field.name]) for field in spec.pipeline.fields if field.saved])


def offsets(spec: Spec) -> dict[str, int]:
    """Where each part starts in the image: the tag, the layout, the saved fields and the checksum."""
    fields = {name: 8 + place[1] for name, place in (_body_dtype(spec).fields or {}).items()}
    return {"tag": 0, "layout": 4, **fields, "checksum": image_bytes(spec) - 4}


def image_bytes(spec: Spec) -> int:
    return 8 + _body_dtype(spec).itemsize + 4


def pack(spec: Spec, state: dict[str, Array]) -> bytes:
    body = np.zeros((), _body_dtype(spec))
    for name in body.dtype.names or ():
        body[name] = state[name]
    tuning = spec.pipeline.tuning
    # Zero stands for "as built", so that new firmware keeps its new tuning.
    if tuning and body[tuning.key.name][0] == tuning.as_built:
        body[tuning.key.name] = 0
    content = struct.pack("<II", IMAGE_TAG, layout_fingerprint(spec)) + body.tobytes()
    return content + struct.pack("<I", zlib.crc32(content))


def unpack(spec: Spec, image: bytes) -> dict[str, Array] | None:
    """The saved fields, or None for a damaged or foreign image, or a state that cannot be reached."""
    if len(image) != image_bytes(spec):
        return None
    content, checksum = image[:-4], image[-4:]
    if content[:8] != struct.pack("<II", IMAGE_TAG, layout_fingerprint(spec)):
        return None
    if checksum != struct.pack("<I", zlib.crc32(content)):
        return None
    body = np.frombuffer(content[8:], _body_dtype(spec))[0]
    saved = [field for field in spec.pipeline.fields if field.saved]
    state = {field.name: body[field.name].copy() for field in saved}
    if not all(_in_range(spec, field, state[field.name]) for field in saved):
        return None
    if not all(stage.reachable(state) for stage in spec.pipeline.stages):
        return None
    if tuning := spec.pipeline.tuning:
        knob = tuning.key.name
        if state[knob][0] == 0:
            state[knob][0] = tuning.as_built
        low, high = tuning.stored_limits
        if not low <= state[knob][0] <= high:
            return None
    return state


def _in_range(spec: Spec, field: Field, values: Array) -> bool:
    if not np.isfinite(values).all():
        return False
    if field.least_diagonal is not None:
        diagonal = values[[at(j, j) for j in range(field.order)]]
        if diagonal.min() < field.least_diagonal:
            return False
    low, high = field.limits(spec)
    return bool((low is None or values.min() >= low) and (high is None or values.max() <= high))
