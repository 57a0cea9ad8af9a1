"""A block that an ST compiler has turned into C or C++, built for this computer and called through cffi."""

import os
import shutil
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from cffi import FFI

from codegen.emit.plc import pins
from codegen.emit.render.engine import render
from codegen.emit.render.signatures import C_TYPES
from codegen.prove.plc.driver import BlockDriver, ForecastOutputs, Inputs, Outputs
from codegen.prove.plc.evaluator.runtime import TrapError
from pyref.core.script import read_width
from pyref.core.spec import Spec
from pyref.errors import EstigenError, MissingToolError
from pyref.precision import Array

_DECLARATIONS = """
    int32_t estigen_block_size(void);
    void estigen_block_init(void *block);
    int32_t estigen_scan(void *block, const void *switches, const void *row, const void *settings,
                         void *flags, void *reals, void *state);
    int32_t estigen_forecast(void *blocks, const void *switches, const void *row, void *flags, void *reals);
    int32_t estigen_selftest(int32_t cycles);
"""
_TRAPS = {1: "an invalid operation", 2: "a division by zero", 4: "an overflow", 8: "an index out of bounds"}


def find_st_compiler(name: str, advice: str) -> Path:
    """The program that the variable NAME gives, or else the one on PATH."""
    chosen = os.environ.get(name.upper())
    found = shutil.which(chosen or name)
    if found is None:
        absent = f"${name.upper()} is {chosen!r}, but there is no such program"
        raise MissingToolError(f"{absent if chosen else f'{name} is not on PATH'}. {advice}")
    return Path(found).resolve()


def harness(spec: Spec, st_compiler: str) -> str:
    variables = {
        "st_compiler": st_compiler,
        "block": spec.name.upper(),
        "real": C_TYPES[spec.precision],
        "sample_pins": pins.sample_pins(spec),
        "tuning": pins.tuning_pin(spec),
        "outputs": {pin.name: pin for pin in pins.outputs(spec)},
        "quantity_pins": pins.quantity_pins(spec),
        "has_states": spec.pipeline.has_states,
        "planned_pins": pins.planned_pins(spec),
        "fields": pins.state(spec).values(),
    }
    return render("plc/harness.c.j2", variables)


@cache
def _ffi() -> Any:
    ffi = FFI()
    ffi.cdef(_DECLARATIONS)
    return ffi


class CompiledBlock(BlockDriver):
    def __init__(self, spec: Spec, library: Path, st_compiler: str) -> None:
        super().__init__(spec)
        self._st_compiler = st_compiler
        try:
            self._library: Any = _ffi().dlopen(str(library))
        except OSError as error:
            raise EstigenError(f"cannot load the compiled block: {error}") from None
        self._instance = np.zeros(self._library.estigen_block_size() // 8 + 1, np.uint64)
        self._library.estigen_block_init(_ffi().from_buffer(self._instance))
        self.init()

    def _scan(self, inputs: Inputs, on_a_copy: bool = False) -> Outputs:
        spec, width = self.spec, self.spec.model.outputs
        flags, reals = (
            np.zeros(4, np.int32),
            np.zeros(spec.n + 2 * width + read_width(spec), spec.format.dtype),
        )
        state = np.zeros(self._state_dtype.itemsize, np.uint8)
        index, *given = inputs.setting or (0,)
        _call(
            self._library.estigen_scan,
            self._instance.copy() if on_a_copy else self._instance,
            np.array([inputs.enable, inputs.reset, inputs.freeze, bool(given), index], np.int32),
            np.ascontiguousarray(inputs.row),
            np.array([inputs.tuning, *given]),
            flags,
            reals,
            state,
        )
        valid, error, status, accepted = flags.tolist()
        front, prediction, readings = np.split(reals, [spec.n + width, spec.n + 2 * width])
        return Outputs(
            front, prediction, readings, bool(valid), bool(error), status, state.tobytes(), bool(accepted)
        )

    def _forecast_scan(self, execute: bool, samples: int, per_call: int, row: Array) -> ForecastOutputs:
        flags, readings = np.zeros(2, np.int32), np.zeros(read_width(self.spec), self.spec.format.dtype)
        switches = np.array([execute, samples, per_call], np.int32)
        _call(self._library.estigen_forecast, self._instance, switches, row.copy(), flags, readings)
        return ForecastOutputs(bool(flags[0]), bool(flags[1]), readings)

    def _selftest_passes(self, cycles: int) -> bool:
        return bool(self._library.estigen_selftest(cycles))

    def _remarks(self, mismatched: bool) -> list[str]:
        origin = f"compiled by {self._st_compiler} and run on this computer; no PLC ran"
        return [*super()._remarks(mismatched), origin]


def _call(function: Any, *arrays: Any) -> None:
    if raised := function(*map(_ffi().from_buffer, arrays)):
        raise TrapError(" and ".join(name for bit, name in _TRAPS.items() if raised & bit))
