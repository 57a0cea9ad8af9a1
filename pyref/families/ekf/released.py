"""The state of `ekf` as release 1.0.0 stored it."""

from collections.abc import Iterator
from dataclasses import replace

from pyref.core.declarations import Field, is_guarded
from pyref.core.migration import Migration, Released, counter, numbers
from pyref.families.regression.polynomials import PolynomialModel


class FilterMigration(Migration):
    template = None
    model: PolynomialModel

    def released(self) -> Released:
        return Released(1, (None, None, None), tuple(self._released_fields()))

    def _released_fields(self) -> Iterator[Field]:
        n, na, blocks = self.n, self.model.na, self.model.blocks
        gated = [block for block in blocks if block.polynomial == "b" and block.lag > 0]
        least_variance = self.spec.format.power_of_two(-120) if is_guarded(self.spec) else 0.0
        yield numbers("theta", n, 37)
        yield numbers("residual", None, None)
        yield numbers("forgetting", None, None)
        yield numbers("coefficients", n, 39)
        yield replace(numbers("factor", n * (n + 1) // 2, 40), least_diagonal=least_variance)
        if na:
            yield numbers("output", na, 85)
            yield numbers("output_covariance", na * na, 85)
            yield numbers("sensitivity", na * n, 85)
            yield numbers("ratio_sensitivity", na, 85)
            yield numbers("noise_ratio", None, None, 0, 1e3)
        yield numbers("noise", None, 35, 0)
        yield numbers("resolution", None, 35, 0)
        yield numbers("last_reading", None, 35)
        yield numbers("warm_up", None, None, 0, 1)
        if gated:
            yield numbers("usual_move", len(gated), 35, 0)
        yield numbers("credit", None, None, 0, 1)
        yield numbers("trend", n, 37)
        yield numbers("agreement", None, None, -1, 1)
        yield numbers("usual_noise", None, 35, 0)
        yield numbers("rejected_news", None, None, 0, 8)
        lags = [block.lag + block.count - 1 for block in blocks]
        for block, lag in zip(blocks, lags, strict=True):
            yield numbers(block.line, max(1, lag + (block in gated and block.count == 1)), 35)
        yield counter("outlier_run", 24)
        yield counter("unsettled", 50)
        if self.model.dynamic:
            yield counter("left_to_fill", max(lags, default=0))
