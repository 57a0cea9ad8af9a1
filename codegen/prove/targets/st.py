"""The emitted Structured Text, run by estigen's strict evaluator."""

import copy
from functools import partial
from typing import Any

import numpy as np

from codegen.emit.options import Options, UnsuitableTargetError
from codegen.emit.plc import pins
from codegen.emit.plc.units import BOOL, DINT, Variable
from codegen.prove.plc.driver import BlockDriver, ForecastOutputs, Inputs, Outputs, block_text
from codegen.prove.plc.evaluator import Program
from codegen.prove.plc.evaluator.runtime import admitted
from pyref.core.estimator import Estimator
from pyref.core.spec import Spec
from pyref.errors import EstigenError
from pyref.precision import Array


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    if options.cc or options.cflags:
        raise UnsuitableTargetError("--cc and --cflags do not apply to st, which compiles no C; iec2c does")
    return EvaluatedBlock(spec, block_text(spec, options), as_on_s7=name == "st-s7")


class EvaluatedBlock(BlockDriver):
    def __init__(self, spec: Spec, text: str, as_on_s7: bool = False) -> None:
        super().__init__(spec)
        self._admitted = partial(admitted, as_on_s7=as_on_s7)
        self._program = Program(text, f"{spec.name}.st")
        fields = list(pins.state(spec).values())
        self._demand(f"{spec.name}_State", fields, alone=True)
        self._demand(spec.name, [*pins.inputs(spec), *pins.outputs(spec), pins.state_variable(spec)])
        self._demand(f"{spec.name}_SelfTest", [Variable("Execute", BOOL), Variable("Passed", BOOL)])
        self._reals = [field.name.upper() for field in fields if field.type.element != DINT]
        self._integers = [field.name.upper() for field in fields if field.type.element == DINT]
        self._sample_pins = [(pin.name.upper(), pin.type.length) for pin in pins.sample_pins(spec)]
        self._quantity_pins = [pin.name.upper() for pin in pins.quantity_pins(spec)]
        self._tuning_pin = (pins.tuning_pin(spec) or "").upper()
        self._instance = self._program.new(spec.name)
        if spec.pipeline.has_states:
            self._demand(f"{spec.name}_Forecast", pins.forecast_inputs(spec) + pins.forecast_outputs(spec))
            self._planned_pins = {at: pin.name.upper() for at, pin in pins.planned_pins(spec).items()}
            self._ahead = self._program.new(f"{spec.name}_Forecast")
        self.init()

    def _demand(self, name: str, variables: list[Variable], alone: bool = False) -> None:
        declaration = self._program.types.get(name.upper())
        found = {key: str(member.type) for key, member in declaration.members.items()} if declaration else {}
        for variable in variables:
            if found.pop(variable.name.upper(), None) != str(variable.type).upper():
                lacking = f"{name} with {variable.name} : {variable.type}"
                raise EstigenError(f"{self.spec.name}.st does not fit the spec, as it has no {lacking}")
        if alone and found:
            raise EstigenError(f"{self.spec.name}.st does not fit the spec, as {name} has {min(found)}")

    def _scan(self, inputs: Inputs, on_a_copy: bool = False) -> Outputs:
        block = copy.deepcopy(self._instance) if on_a_copy else self._instance
        block.update(ENABLE=inputs.enable, RESET=inputs.reset, FREEZE=inputs.freeze)
        sample = map(self._admitted, inputs.row)
        for name, length in self._sample_pins:
            block[name] = [next(sample) for _ in range(length)] if length else next(sample)
        if self._tuning_pin:
            block[self._tuning_pin] = self._admitted(inputs.tuning)
        if self.spec.pipeline.has_states:
            block["SETSTATE"] = inputs.setting is not None
        if inputs.setting:
            index, value, deviation = inputs.setting
            block["STATEINDEX"] = index
            block.update(STATEVALUE=self._admitted(value), STATEDEVIATION=self._admitted(deviation))
        self._program.call(self.spec.name, block)

        real, state = self.spec.format.dtype, block["STATE"]
        return Outputs(
            _gathered(block, ["THETA", "RESIDUAL"], real),
            _gathered(block, ["PREDICTION"], real)
            if self.spec.pipeline.sample.predicts
            else np.zeros(1, real),
            _gathered(block, self._quantity_pins, real),
            bool(block["VALID"]),
            bool(block["ERROR"]),
            block["STATUS"],
            _gathered(state, self._reals, real).tobytes() + _gathered(state, self._integers, "<i4").tobytes(),
            self.spec.pipeline.has_states and bool(block["STATEACCEPTED"]),
        )

    def _forecast_scan(self, execute: bool, samples: int, per_call: int, row: Array) -> ForecastOutputs:
        block, present = self._ahead, self._instance["STATE"]
        block.update(EXECUTE=execute, PRESENT=present, SAMPLES=samples, SAMPLESPERCALL=per_call)
        block.update({name: self._admitted(row[at]) for at, name in self._planned_pins.items()})
        self._program.call(f"{self.spec.name}_Forecast", block)
        readings = _gathered(block, self._quantity_pins, self.spec.format.dtype)
        return ForecastOutputs(bool(block["BUSY"]), bool(block["DONE"]), readings)

    def _selftest_passes(self, cycles: int) -> bool:
        name = f"{self.spec.name}_SelfTest"
        test = self._program.new(name) | {"EXECUTE": True}
        for _ in range(cycles):
            self._program.call(name, test)
        return bool(test["PASSED"])

    def _remarks(self, mismatched: bool) -> list[str]:
        return [
            *super()._remarks(mismatched),
            "evaluated by estigen, with traps and bounds checks; no PLC ran",
        ]


def _gathered(owner: dict[str, Any], names: list[str], dtype: Any) -> Any:
    values: list[Any] = []
    for name in names:
        values += owner[name] if isinstance(owner[name], list) else [owner[name]]
    return np.array(values, dtype)
