"""The generated C, compiled for this computer and called through cffi."""

import re
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from codegen.emit import toolchain
from codegen.emit.options import Options
from codegen.emit.platforms import native_platform
from codegen.emit.render.module import c_source, harness_files, module_files
from pyref import EstigenError
from pyref.core.estimator import Estimator
from pyref.core.image import image_bytes
from pyref.core.script import Script, Trace
from pyref.spec.resolved import Spec

_DECLARATIONS = """
    int32_t estigen_state_size(void);
    void estigen_replay(void *self, int32_t steps, const void *ops, const void *rows,
                        void *status, void *values, void *states, int32_t state_bytes);
    void estigen_save(const void *self, void *image);
    int32_t estigen_restore(void *self, const void *image);
"""


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    library = build_library(spec, options)
    if options.sources:
        from codegen.prove.targets.trial import try_apart

        try_apart(spec, library)
    return CompiledModule(spec, library)


def build_library(spec: Spec, options: Options) -> Path:
    compiler = toolchain.host_compiler(options.cc)
    sources: dict[str, str | bytes] = {
        **(options.sources or module_files(spec)),
        **harness_files(spec),
        "estigen_host.c": c_source("estigen_host.c"),
    }
    target = native_platform(compiler, options.cflags)
    product, flags = f"module{target.library_suffix}", ("-O2", *target.compile_flags, *options.cflags)
    harness = ("estigen_replay.c", "estigen_host.c", "-fvisibility=default")
    linking = target.link_flags(re.findall(r"(\w+)\(", _DECLARATIONS))
    commands = [
        (*compiler, *flags, "-c", f"{spec.name}.c", "-o", "module.o"),
        (*toolchain.for_linking((*compiler, *flags)), *harness, "module.o", *linking, "-o", product),
    ]
    return toolchain.built(sources, commands, product, toolchain.version_of(compiler))


@cache
def _ffi() -> FFI:
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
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
        fits = len(saved) == image_bytes(self.spec)
        return fits and bool(self._library.estigen_restore(self._state, _ffi().from_buffer(saved)))

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        ops, rows = np.ascontiguousarray(script.ops), np.ascontiguousarray(script.rows)
        arrays: Any = (ops, rows, trace.status, trace.values, trace.states)
        self._library.estigen_replay(self._state, len(script), *map(_ffi().from_buffer, arrays), state_bytes)
        return trace
