"""Guards keep the estimator from learning what it should not, and theta where it may be."""

from typing import Any

from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, SettingsT, StateT
from pyref.core.stage import Stage as Stage
from pyref.families.regression.solvers import Solver
from pyref.families.regression.stage import RegressionStage, Sample
from pyref.precision import Vector
from pyref.status import Status


class Guard(RegressionStage[SettingsT, StateT]):
    """A constraint on theta. P must go on describing theta's error, or a correction would never fade."""

    estimate = Needs(Estimate)
    solver: Needs[Solver[Any, Any]] = Needs(Solver)

    def admits(self, theta: Vector) -> bool:
        raise NotImplementedError

    def before_step(self) -> None:
        """Just before the solver moves theta."""

    def constrain(self, sample: Sample) -> Status:
        """Just after."""
        return self.enforce(sample)

    def enforce(self, sample: Sample) -> Status:
        """After a move that no sample caused."""
        raise NotImplementedError
