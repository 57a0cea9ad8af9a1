"""The reference that every generated module must equal, bit for bit."""

import numpy as np

from pyref.core import image
from pyref.core.estimator import Estimator
from pyref.core.script import Op, Script, Trace, count_in, read_width, sample_width
from pyref.core.spec import Spec
from pyref.precision import Array, Vector


class Oracle(Estimator):
    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._pipeline = spec._compose(spec)
        self._pipeline.init()

    def _restore(self, saved: bytes) -> bool:
        contents = image.unpack(self.spec, saved)
        if contents is None:
            return False
        fields, released = contents
        if released:
            self._pipeline.init()
        for stage, field in self._pipeline.owners:
            if field.name in fields:
                stage.store(field, fields[field.name].tolist() if field.integer else list(fields[field.name]))
        if released:
            for stage in self._pipeline.stages:
                stage.migrated(released)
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
            case Op.PUSH | Op.PUSH_HELD:
                return pipeline.push(row, learning=op == Op.PUSH)
            case Op.WORK:
                return pipeline.work()
            case Op.VARIANCE:
                values[:n] = [pipeline.variance_of(index) for index in range(n)]
            case Op.READ:
                values[: read_width(self.spec)] = pipeline.read()
            case Op.FORECAST:
                values[: read_width(self.spec)] = pipeline.forecast(
                    row, count_in(row[sample_width(self.spec)])
                )
            case Op.SET_STATE:
                return pipeline.set_state(count_in(row[0], otherwise=-1), row[1], row[2])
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
