"""A run's course for plotting, thinned so that a long log fits and its peaks survive."""

import numpy as np

from codegen.study.study import Study
from codegen.study.verdict.record import fill_quantities, quantity_fields
from pyref.core.result import Result
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status

_MAX_POINTS = 12_000
_NOISE_BLOCK = 256  # samples that share one estimate of the noise


class History:
    """`points()` has sample, u, y, prediction, residual, theta, deviation, status and quantities."""

    def __init__(self, study: Study[Spec]) -> None:
        self._study, spec = study, study.spec
        widths = {"y": study.readings, "prediction": spec.model.outputs, "residual": spec.model.outputs}
        outputs = [(name, np.float64, (width,)) for name, width in widths.items()]
        parameters = [(name, np.float64, (spec.n,)) for name in ("theta", "deviation")]
        inputs = ("u", np.float64, (len(study.plotted_inputs),))
        self._dtype = np.dtype(
            [
                ("sample", np.int64),
                ("status", np.int32),
                inputs,
                *outputs,
                *parameters,
                *quantity_fields(spec),
            ]
        )
        self._kept = np.empty(0, self._dtype)
        self._waiting: list[Array] = []
        self._waiting_rows = 0
        self._traced = len(study.sensors) or 1  # residuals whose extremes are kept
        self.samples = 0
        self.stride = 1  # above 1, only the extremes of each run of this many samples are kept

    def add(self, result: Result, u: Array, y: Array) -> None:
        points = np.empty(len(y), self._dtype)
        points["sample"] = self.samples + np.arange(len(y))
        points["status"], points["y"], points["theta"] = result.status, y, result.theta
        points["u"] = u[:, self._study.plotted_inputs]
        points["prediction"] = result.prediction.reshape(len(y), -1)
        points["residual"] = result.residual.reshape(len(y), -1)
        points["residual"][result.status & Status.BAD_SAMPLE != 0] = np.nan
        points["deviation"] = np.nan if result.variance is None else result.variance
        fill_quantities(points, result)
        self.samples += len(y)
        self._waiting.append(points)
        self._waiting_rows += len(y)
        if self._waiting_rows >= 16 * _NOISE_BLOCK:
            self._settle()

    def points(self) -> Array:
        self._settle()
        return self._kept

    def _settle(self) -> None:
        if not self._waiting:
            return
        points = np.concatenate(self._waiting)
        self._waiting, self._waiting_rows = [], 0
        for block in np.array_split(points, max(1, len(points) // max(_NOISE_BLOCK, self.stride))):
            block["deviation"] = self._study.plotted_deviations(block["deviation"], block["residual"])
        self._kept = np.concatenate([self._kept, _thin(points, self.stride, self._traced)])
        while len(self._kept) > _MAX_POINTS:
            self.stride *= 2
            self._kept = _thin(self._kept, self.stride, self._traced)


def _thin(points: Array, stride: int, traced: int) -> Array:
    """From each run of samples: the extremes of u, y and the residual, an outlier, a gap, and the last."""
    if stride == 1:
        return points
    run = points["sample"] // stride
    starts = np.flatnonzero(np.diff(run, prepend=-1))
    run = np.cumsum(np.diff(run, prepend=run[0]) > 0)
    keep = np.zeros(len(points), bool)
    keep[[0, -1]] = True
    y, residuals, status = points["y"].T[:1], points["residual"].T[:traced], points["status"]
    signals = [sign * signal for signal in (*points["u"].T, *y, *residuals) for sign in (1, -1)]
    for measure in (*signals, status & Status.OUTLIER, status & Status.BAD_SAMPLE):
        peaks = np.flatnonzero(measure == np.fmax.reduceat(measure, starts)[run])
        keep[peaks[np.diff(run[peaks], prepend=-1) > 0]] = True
    return points[keep]
