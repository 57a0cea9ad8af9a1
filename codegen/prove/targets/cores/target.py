"""The generated C, cross-compiled and run on an emulated core."""

import numpy as np

from codegen.emit.options import Options, UnsuitableTargetError
from codegen.prove.targets.cores.firmware import Firmware, build_firmware
from codegen.prove.targets.cores.machine import start
from pyref.core.estimator import Estimator
from pyref.core.script import Op, Script, Trace
from pyref.core.spec import Spec
from pyref.errors import EstigenError


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    return EmulatedModule(spec, build_firmware(spec, name, options, "estigen_verify.c"))


class EmulatedModule(Estimator):
    def __init__(self, spec: Spec, firmware: Firmware) -> None:
        super().__init__(spec)
        self._firmware = firmware
        size, expected = len(firmware.symbols["estigen_module"]), self._state_dtype.itemsize
        if not expected <= size < expected + spec.format.dtype.itemsize:
            raise EstigenError(f"{spec.name}_t has {size} bytes, but the state of this spec has {expected}")
        self._power_on()
        try:
            self._call(Op.ROUND_TRIP)
        except UnsuitableTargetError:
            # A module that fills half of the RAM can still run, but has no room for its own image.
            self._operations -= {Op.ROUND_TRIP}
        self._power_on()

    def _power_on(self) -> None:
        self._machine = start(self._firmware)
        # Not zeros, so that a field which init forgets shows as a mismatch.
        self._machine.write("estigen_module", b"A" * self._state_dtype.itemsize)
        self.init()

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        machine, trace = self._machine, Trace.blank(self.spec, len(script), state_bytes)
        results = {
            "estigen_status": trace.status[:, None],
            "estigen_values": trace.values,
            "estigen_module": trace.states,
        }
        for step, (op, row) in enumerate(zip(script.ops, script.rows, strict=True)):
            machine.load_call(op, row.tobytes())
            machine.step()
            for symbol, table in results.items():
                table[step] = np.frombuffer(machine.read(symbol, table[step].nbytes), table.dtype)
        return trace

    def _remarks(self, mismatched: bool) -> list[str]:
        firmware, precision = self._firmware, self.spec.precision
        remarks = [f"emulated; built with {firmware.compiler}"]
        if Op.ROUND_TRIP not in self._operations:
            remarks.append("save and restore were not run: the RAM cannot hold both the state and its image")
        if mismatched and not self.spec.format.integral and precision not in firmware.core.hardware:
            remarks.append(
                f"{precision} is soft float here, from {firmware.runtime}{_known_flaw(firmware, precision)}. "
                "If --on host passes, that library is the likely cause"
            )
        return remarks


def _known_flaw(firmware: Firmware, precision: str) -> str:
    if firmware.runtime != "libgcc":
        return ", whose division can be 1 ulp off where the result is subnormal"
    if firmware.core_name in ("cortex-m3", "cortex-m4f") and precision == "float64":
        return ", whose addition can be 1 ulp off where a small term cancels the top bit of a large one"
    return ""
