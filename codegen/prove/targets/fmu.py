"""The FMU, validated and simulated by fmpy."""

import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from codegen.emit.fmi.archive import archive
from codegen.emit.fmi.variables import Interface
from codegen.emit.options import Options
from codegen.emit.platforms import native_platform
from codegen.emit.toolchain import host_compiler
from codegen.prove.targets.fmi_instance import Instance
from pyref.core.estimator import Estimator
from pyref.core.script import Op, Script, Trace, count_in, sample_width
from pyref.core.spec import Spec
from pyref.errors import EstigenError, require
from pyref.precision import Array

_HEADER_BYTES = 8  # of a serialised state; the estimator's fields follow
_CALLS_BETWEEN_HANDOVERS = 16
# Ways to cover one sample time, which are taken in turn.
_SPLITS = ((1.0,), (0.3, 0.7), (1.0,), (0.1, 0.65, 0.25), (1.0,))


def open_target(spec: Spec, name: str, options: Options) -> Estimator:
    require("fmpy", "fmu", "running an FMU")
    native_platform(host_compiler(options.cc), options.cflags)
    return SimulatedFmu(spec, archive(spec, 3 if name == "fmu3" else 2, options))


class SimulatedFmu(Estimator):
    """Theta and the residual come from the outputs, and the other fields from the serialised FMU state."""

    def __init__(self, spec: Spec, content: bytes) -> None:
        super().__init__(spec)
        # An FMU has no saved image. The handovers test its own form of state instead. A step is an update.
        self._operations -= {Op.ROUND_TRIP, Op.PUSH, Op.PUSH_HELD, Op.WORK}
        self._references = Interface(spec).references
        self._calls = 0
        self._fmpy = require("fmpy", "fmu", "running an FMU")
        with ExitStack() as resources:
            scratch = tempfile.TemporaryDirectory(prefix="estigen-", ignore_cleanup_errors=True)
            path = Path(resources.enter_context(scratch)) / f"{spec.name}.fmu"
            path.write_bytes(content)
            if problems := require("fmpy.validation", "fmu", "running an FMU").validate_fmu(str(path)):
                raise EstigenError("fmpy finds the FMU invalid:\n" + "\n".join(problems))
            folder = Path(self._fmpy.extract(str(path), str(path.with_suffix(""))))
            description = self._fmpy.read_model_description(str(folder), validate=False)
            self._fmu = Instance(folder, description, "first")
            resources.callback(self._fmu.close)
            self._spare = Instance(folder, description, "second")
            resources.callback(self._spare.close)
            self.init()
            self._resources = resources.pop_all()

    def close(self) -> None:
        self._resources.close()

    def _remarks(self, mismatched: bool) -> list[str]:
        return [f"FMI {self._fmu.version}.0, validated and simulated by fmpy {self._fmpy.__version__}"]

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        for step, (op, row) in enumerate(zip(script.ops.tolist(), script.rows.tolist(), strict=True)):
            self._calls += 1
            if self._calls % _CALLS_BETWEEN_HANDOVERS == 0:
                self._hand_over()
            trace.status[step] = self._perform(Op(op), row, trace.values[step])
            trace.states[step] = np.frombuffer(self._state(state_bytes), np.uint8, state_bytes)
        return trace

    def _hand_over(self) -> None:
        """Go on in the other instance, so that anything missing from the serialised state shows."""
        self._spare.resume(self._fmu.serialised(), self._fmu.time)
        self._fmu, self._spare = self._spare, self._fmu

    def _perform(self, op: Op, row: list[float], values: Array) -> int:
        fmu, references = self._fmu, self._references
        match op:
            case Op.UPDATE | Op.HOLD:
                return self._take_sample(row, op == Op.HOLD, values)
            case Op.PREDICT:
                roll_back = fmu.bookmark()
                self._take_sample(row, True, values)
                roll_back()
            case Op.VARIANCE:
                values[: self.spec.n] = fmu.reals(references["variance"])
            case Op.READ:
                self._read(
                    references["quantity"], references["trusted"] + references.get("alarm", []), values
                )
            case Op.FORECAST:
                self._forecast(row)
                self._read(references["ahead"], references["ahead_flag"], values)
            case Op.SET_STATE:
                fmu.set_integer(references["index"][0], count_in(row[0], otherwise=-1))
                fmu.set_reals(references["given"], row[1:3])
                return self._pulse("set_state")
            case Op.INIT | Op.SELFTEST:
                fmu.slave.reset()
                # The end of initialisation runs the self-test, and warns if it fails.
                return fmu.start() and op == Op.SELFTEST
            case Op.SET_THETA:
                fmu.set_reals(references["theta0"], row[: self.spec.n])
                return self._pulse("load")
            case Op.TUNE:
                accepted = fmu.set_reals(references["tuning"], row[:1])
                fmu.step(0.0)
                return accepted
            case Op.RESET_COVARIANCE:
                self._pulse("forget")
        return 0

    def _read(self, numbers: list[int], flags: list[int], values: Array) -> None:
        """`flags` holds each quantity's, and then the alarms."""
        count, raised = len(self.spec.quantities), self._fmu.slave.getBoolean(flags)
        table = np.column_stack([np.reshape(self._fmu.reals(numbers), (-1, 2)), raised[:count]])
        values[: len(numbers) + len(flags)] = [*table.ravel(), *raised[count:]]

    def _forecast(self, row: list[float]) -> None:
        sample = self.spec.pipeline.sample
        planned = [row[at] for at, member in enumerate(sample.members) if member.name not in sample.optional]
        self._fmu.set_reals(self._references["planned"], planned)
        self._fmu.set_integer(self._references["horizon"][0], count_in(row[sample_width(self.spec)]))
        self._pulse("forecast")

    def _take_sample(self, row: list[float], hold: bool, values: Array) -> int:
        fmu, references, period = self._fmu, self._references, self.spec.sample_time
        signals = self.spec.pipeline.units.decode_samples(np.array(row[: len(references["signal"])]))
        fmu.set_reals(references["signal"], signals.tolist())
        fmu.set_flag(references["hold"][0], hold)
        for share in _SPLITS[self._calls % len(_SPLITS)] if period else (1.0,):
            fmu.step(share * (period or 1.0))
        if self.spec.pipeline.sample.predicts:
            values[: self.spec.model.outputs] = fmu.reals(references["prediction"])
        return fmu.integer(references["status"][0])

    def _pulse(self, group: str) -> bool:
        """A command alone, in steps of no length, which take no sample. False if the FMU warned."""
        outcomes = []
        for level in (True, False):
            self._fmu.set_flag(self._references[group][0], level)
            outcomes.append(self._fmu.step(0.0))
        return all(outcomes)

    def _state(self, size: int) -> bytes:
        outputs = self._fmu.reals(self._references["theta"] + self._references["residual"])
        front = np.array(outputs, self.spec.format.dtype).tobytes()
        return front if size <= len(front) else front + self._fmu.serialised()[_HEADER_BYTES + len(front) :]
