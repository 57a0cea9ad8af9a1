"""A module that is compiled for this computer, and loaded into this process."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from pyref import EstigenError
from pyref.core.estimator import Estimator
from pyref.core.image import fits, image_bytes
from pyref.core.script import Script, Trace
from pyref.core.spec import Spec

DECLARATIONS = """
    int32_t estigen_state_size(void);
    void estigen_replay(void *self, int32_t steps, const void *ops, const void *rows,
                        void *status, void *values, void *states, int32_t state_bytes);
    void estigen_save(const void *self, void *image);
    int32_t estigen_restore(void *self, const void *image);
"""


@cache
def _ffi() -> FFI:
    ffi = FFI()
    ffi.cdef(DECLARATIONS)
    return ffi


@cache
def _load(library: Path) -> Any:
    try:
        return _ffi().dlopen(str(library))
    except OSError as error:
        raise EstigenError(f"cannot load the compiled module: {error}") from None


class CompiledModule(Estimator):
    def __init__(self, spec: Spec, library: Path) -> None:
        super().__init__(spec)
        self._library = _load(library)
        size, expected = self._library.estigen_state_size(), self._state_dtype.itemsize
        if not expected <= size < expected + spec.format.dtype.itemsize:
            raise EstigenError(f"{spec.name}_t has {size} bytes, but the state of this spec has {expected}")
        # Not zeros, so that a field which init forgets shows as a mismatch.
        self._state = _ffi().new("uint64_t[]", [0x4141414141414141] * (size // 8 + 1))
        self.init()

    def save(self) -> bytes:
        image = bytearray(image_bytes(self.spec))
        self._library.estigen_save(self._state, _ffi().from_buffer(image))
        return bytes(image)

    def _restore(self, saved: bytes) -> bool:
        restore = self._library.estigen_restore
        return fits(self.spec, saved) and bool(restore(self._state, _ffi().from_buffer(saved)))

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        ops, rows = np.ascontiguousarray(script.ops), np.ascontiguousarray(script.rows)
        arrays: Any = (ops, rows, trace.status, trace.values, trace.states)
        self._library.estigen_replay(self._state, len(script), *map(_ffi().from_buffer, arrays), state_bytes)
        return trace
