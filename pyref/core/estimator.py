"""The interface that the oracle, the compiled module and every target share. Its names are C's."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from pyref.core import image
from pyref.core.layout import state_dtype
from pyref.core.result import Reading, Result, raised_alarms, readings
from pyref.core.sample import as_table
from pyref.core.script import LONGEST_FORECAST, Op, Script, Trace, operations
from pyref.core.spec import Spec
from pyref.errors import EstigenError
from pyref.precision import Array, Real
from pyref.status import Status
from pyref.units import ClippingWarning

# An equation model takes its signals by name too.
Inputs: TypeAlias = ArrayLike | Mapping[str, ArrayLike] | None


class Estimator(ABC):
    """A target implements `_replay`, and is initialised when its constructor returns."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self._operations = operations(spec)  # a target may offer fewer
        self._state_dtype = state_dtype(spec)

    @abstractmethod
    def _replay(self, script: Script, state_bytes: int) -> Trace:
        """Make the calls in order, and record the first `state_bytes` of the state after each."""

    def init(self) -> None:
        self._call(Op.INIT)

    def update(self, u: Inputs = None, y: ArrayLike | None = None, z: ArrayLike | None = None) -> Status:
        """Learn from one sample. A model with no input takes `update(y)`, and an equation its signals."""
        return Status(int(self._call(Op.UPDATE, self._sample(u, y), self._instruments(z)).status[0]))

    def hold(self, u: Inputs = None, y: ArrayLike | None = None) -> Status:
        """Advance the delay lines, and learn nothing."""
        return Status(int(self._call(Op.HOLD, self._sample(u, y)).status[0]))

    def push(self, sample: Inputs) -> Status:
        """With `code.split`: the part of `update` that belongs in an interrupt."""
        self._require(Op.PUSH)
        return Status(int(self._call(Op.PUSH, self._sample(sample, None)).status[0]))

    def push_held(self, sample: Inputs) -> Status:
        """The same part of `hold`."""
        self._require(Op.PUSH_HELD)
        return Status(int(self._call(Op.PUSH_HELD, self._sample(sample, None)).status[0]))

    def work(self) -> Status:
        """The rest of both, for all that was pushed since the last call."""
        return Status(int(self._call(Op.WORK).status[0]))

    def predict(self, u: ArrayLike | None = None) -> Real:
        """The y that the next update will compare with."""
        if not self.spec.pipeline.sample.predicts:
            raise EstigenError("an equation model has no predict")
        values = self._call(Op.PREDICT, as_table("u", u, self.spec.model.inputs, 1)).values[0]
        return self._per_output(values)

    def theta(self) -> Array:
        return self.spec.pipeline.units.decode_theta(self.state()["theta"])

    def residual(self) -> Real:
        return self._per_output(self.state()["residual"])

    def variance(self, index: int | None = None) -> Real:
        """P's diagonal, or one element of it. Times the noise variance, it is the parameter's."""
        diagonal = self._call(Op.VARIANCE).values[0, : self.spec.n]
        if index is not None and not (isinstance(index, int | np.integer) and 0 <= index < self.spec.n):
            raise EstigenError(f"there is no parameter {index!r}; they run from 0 to {self.spec.n - 1}")
        return diagonal if index is None else diagonal[index]

    def read(self) -> dict[str, Reading]:
        """Each quantity, by its name. A spec without any gives none."""
        return readings(self.spec, self._call(Op.READ).values[0]) if self.spec.quantities else {}

    def alarms(self) -> dict[str, bool]:
        """Whether each is raised, by its name."""
        return raised_alarms(self.spec, self._call(Op.READ).values[0]) if self.spec.alarms else {}

    def forecast(self, planned: Inputs, samples: int) -> dict[str, Reading]:
        """The quantities after so many samples of these inputs. A dict may leave the readings out."""
        self._require(Op.FORECAST)
        if not (isinstance(samples, int | np.integer) and 0 <= samples <= LONGEST_FORECAST):
            raise EstigenError(
                f"samples must be a whole number from 0 to {LONGEST_FORECAST}, not {samples!r}"
            )
        if isinstance(planned, Mapping):
            planned = {**dict.fromkeys(self.spec.pipeline.sample.optional, np.nan), **planned}
        trace = self._call(Op.FORECAST, self._sample(planned, None), np.array([[samples]], float))
        return readings(self.spec, trace.values[0])

    def set_state(self, state: str | int, value: float, deviation: float) -> bool:
        """By its name or its place in theta. False, with nothing changed, for a value out of bounds."""
        self._require(Op.SET_STATE)
        names = self.spec.parameter_names
        if state not in (*names, *range(len(names))):
            raise EstigenError(f"there is no state {state!r}; they are {', '.join(names)}")
        index = names.index(state) if isinstance(state, str) else state
        given = as_table("the value and the deviation", [index, value, deviation], 3, 1)
        return bool(self._call(Op.SET_STATE, given).status[0])

    def set_theta(self, theta: ArrayLike) -> bool:
        return bool(self._call(Op.SET_THETA, as_table("theta", theta, self.spec.n, 1)).status[0])

    def set_forgetting(self, forgetting: float) -> bool:
        return self._tune("forgetting", forgetting)

    def set_r2(self, r2: float) -> bool:
        return self._tune("r2", r2)

    def set_step(self, step: float) -> bool:
        return self._tune("step", step)

    def reset_covariance(self) -> None:
        """Forget all but theta and the delay lines."""
        self._call(Op.RESET_COVARIANCE)

    def selftest(self) -> bool:
        """The known-answer run. It leaves the estimator as `init` does."""
        return bool(self._call(Op.SELFTEST).status[0])

    def state(self) -> dict[str, Array]:
        """A copy of every field of the state."""
        record = self._call(Op.PREDICT).states.view(self._state_dtype)[0, 0]
        return {name: record[name].copy() for name in self._state_dtype.names or ()}

    def save(self) -> bytes:
        return image.pack(self.spec, self.state())

    def restore(self, saved: bytes) -> bool:
        """False, with the state untouched, for a damaged or foreign image."""
        if not isinstance(saved, bytes | bytearray | memoryview):
            raise EstigenError(f"an image is bytes, not {type(saved).__name__}")
        return self._restore(bytes(saved))

    def run(
        self,
        u: Inputs = None,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        *,
        variance: bool = False,
        quantities: bool = False,
    ) -> Result:
        """Update once for each row, going on from the present state."""
        spec, model = self.spec, self.spec.model
        samples = self._sample(u, y, None)
        script = Script.of(spec, Op.UPDATE, samples, self._instruments(z, len(samples)))
        others = [Op.VARIANCE] * bool(variance) + [Op.READ] * bool(quantities and spec.quantities)
        for op in others:
            self._require(op)
        script, stride = script.each_followed_by(*others), 1 + len(others)
        trace = self._replay(script, (spec.n + model.outputs) * spec.format.dtype.itemsize)
        front = trace.states.view(spec.format.dtype)[::stride]
        return Result(
            spec,
            theta=spec.pipeline.units.decode_theta(front[:, : spec.n]),
            prediction=self._per_output(trace.values[::stride].T).T,
            residual=self._per_output(front[:, spec.n :].T).T,
            status=trace.status[::stride],
            variance=trace.values[1::stride, : spec.n] if variance else None,
            quantities=readings(spec, trace.values[stride - 1 :: stride]) if quantities else None,
            alarms=raised_alarms(spec, trace.values[stride - 1 :: stride]) if quantities else None,
        )

    def close(self) -> None:  # noqa: B027 (most targets hold nothing)
        """Release a port or a process."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _remarks(self, mismatched: bool) -> list[str]:
        """What a target has to say after a run: how it ran, or the likely cause of a mismatch."""
        return []

    def _restore(self, saved: bytes) -> bool:
        raise EstigenError("this target cannot restore a saved state")

    def _require(self, op: Op) -> None:
        if op not in self._operations:
            raise EstigenError(f"this {self.spec.kind} estimator has no {op.name.lower()}")

    def _call(self, op: Op, *columns: Array) -> Trace:
        self._require(op)
        return self._replay(Script.of(self.spec, op, *columns), self._state_dtype.itemsize)

    def _tune(self, knob: str, value: float) -> bool:
        if knob != self.spec.pipeline.knob:
            raise EstigenError(f"{self.spec.kind} has no {knob} to set")
        return bool(self._call(Op.TUNE, as_table(knob, value, 1, 1)).status[0])

    def _sample(self, u: Any, y: Any, steps: int | None = 1) -> Array:
        columns, units = self.spec.pipeline.sample.columns(u, y, steps), self.spec.pipeline.units
        if units.clipped(columns).any():
            warnings.warn(f"a sample past {units.full_scale} was clipped", ClippingWarning, stacklevel=3)
        return columns

    def _instruments(self, z: Any, steps: int = 1) -> Array:
        return as_table("z", z, self.spec.instruments, steps)

    def _per_output(self, values: Array) -> Any:
        outputs, values = self.spec.model.outputs, self.spec.pipeline.units.decode_output(values)
        return values[0] if outputs == 1 else values[:outputs]
