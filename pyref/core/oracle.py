"""The reference that every generated module must equal, bit for bit."""

import numpy as np

from pyref.core import image, selftest
from pyref.core.estimator import Estimator
from pyref.families.regression.kinds import compose
from pyref.precision import Array, Vector
from pyref.core.script import Op, Script, Trace, read_width
from pyref.spec.resolved import Spec


class Oracle(Estimator):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._pipeline = compose(spec)
        self._pipeline.init()

    def _restore(self, saved: bytes) -> bool:
        fields = image.unpack(self.spec, saved)
        if fields is None:
            return False
        for stage, field in self._pipeline.owners:
            if field.saved:
                stage.store(field, fields[field.name].tolist() if field.integer else list(fields[field.name]))
        for stage in self._pipeline.stages:
            stage.restored()
        return True

    def _replay(self, script: Script, state_bytes: int) -> Trace:
        trace = Trace.blank(self.spec, len(script), state_bytes)
        # C overflows in silence too; the runaway guard sees to what follows.
        with np.errstate(all="ignore"):
            for step, (op, row) in enumerate(zip(script.ops.tolist(), script.rows, strict=True)):
                trace.status[step] = self._perform(Op(op), list(row), trace.values[step])
                trace.states[step] = np.frombuffer(self._snapshot(state_bytes), np.uint8, state_bytes)
        return trace

    def _perform(self, op: Op, row: Vector, values: Array) -> int:
        pipeline, n = self._pipeline, self.spec.n
        if op in (Op.UPDATE, Op.HOLD, Op.PREDICT):
            values[: self.spec.model.outputs] = pipeline.predict(row)
        match op:
            case Op.UPDATE | Op.HOLD:
                return pipeline.process(row, learning=op == Op.UPDATE)
            case Op.VARIANCE:
                values[:n] = [pipeline.variance_of(index) for index in range(n)]
            case Op.READ:
                values[: read_width(self.spec)] = pipeline.reader.read()
            case Op.INIT:
                pipeline.init()
            case Op.SET_THETA:
                return pipeline.set_theta(row[:n])
            case Op.TUNE if pipeline.tuning:
                return pipeline.tuning.tune(row[0])
            case Op.RESET_COVARIANCE:
                pipeline.reset()
            case Op.ROUND_TRIP:
                saved = self.save()
                pipeline.init()
                return int.from_bytes(saved[-4:], "little") & 0x7FFFFFFF if self.restore(saved) else -1
            case Op.SELFTEST:
                # The oracle defines the answer, so it has nothing to check.
                pipeline.init()
                return 1
        return 0

    def _snapshot(self, state_bytes: int) -> bytes:
        dtype = self.spec.format.dtype
        reals: Vector = []
        integers: list[int] = []
        for stage, field in self._pipeline.owners:
            if len(reals) * dtype.itemsize >= state_bytes:
                break
            (integers if field.integer else reals).extend(stage.values(field))
        return np.array(reals, dtype).tobytes() + np.array(integers, "<i4").tobytes()


def selftest_seed(spec: Spec) -> int:
    """One whose samples take each output into its domain, or as many as any does. Only there is it tested."""
    best, fewest = selftest.SEEDS[0], len(spec.outputs)
    for seed in selftest.SEEDS if spec.outputs else ():
        values = known_answer(spec, seed)[:, -3 * len(spec.outputs) :: 3]
        if (untested := int((values == 0).all(axis=0).sum())) < fewest:
            best, fewest = seed, untested
        if not fewest:
            break
    return best


def known_answer(spec: Spec, seed: int) -> Array:
    """Theta, the residual and what `read` gives after each step of the self-test, as a row for each."""
    width = (spec.n + spec.model.outputs) * spec.format.dtype.itemsize
    trace = Oracle(spec)._replay(selftest.script(spec, seed).each_followed_by(Op.READ), width)
    return np.column_stack([trace.states.view(spec.format.dtype), trace.values[:, : read_width(spec)]])[1::2]
