"""The state as the C struct holds it. The oracle, the templates and the images share this."""

import zlib
from typing import Any

import numpy as np

from pyref.core.spec import Spec


def state_dtype(spec: Spec) -> np.dtype[Any]:
    """The struct as a little-endian core holds it, less any padding at its end."""
    real = spec.format.dtype.newbyteorder("<")
    return np.dtype(
        [(field.name, "<i4" if field.integer else real, (field.count,)) for field in spec.pipeline.fields]
    )


def layout_fingerprint(spec: Spec) -> int:
    """Equal for two specs when the state of one means the same to the other. Stored images hold it."""
    fields = [f"{field.name}:{field.count}" for field in spec.pipeline.fields if field.saved]
    parts = [spec.precision, spec.kind, *spec.pipeline.variant, *spec.model.stored_shape(), *fields]
    return zlib.crc32(" ".join(map(str, parts)).encode())
