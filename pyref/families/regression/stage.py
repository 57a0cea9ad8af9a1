"""What the stages of a polynomial model share, and the sample that they hand on."""

from dataclasses import dataclass

from pyref.core.arithmetic import Arithmetic
from pyref.core.estimate import Estimate
from pyref.core.stage import Needs, SettingsT, Stage, StateT
from pyref.families.regression.polynomials import Block, PolynomialModel
from pyref.precision import Real, Vector
from pyref.status import Status

NUMERICS_2 = "the corrections of the second release"  # which made one version together


@dataclass(slots=True)
class Sample:
    """One output's reading on its way through the stages."""

    inputs: Vector  # filtered, with stand-ins for bad ones
    x: Vector  # the regressor
    instrument: Vector  # the caller's, if the spec takes any
    index: int  # which output this is
    reading: Real  # y as it came
    expected: Real  # theta'x
    raw_output: Real  # the filtered reading, or the prediction if that was lost
    output: Real  # what the output history will keep; a weight may clean it
    error: Real
    variance: Real  # the reciprocal of the sample's weight
    status: Status
    informative: bool = True
    warming_up: bool = False  # plain least squares is in force
    extra_inflation: Real = None  # a further factor on P
    stand_in_variance: Real = None  # of `output`, if it is a stand-in


class RegressionStage(Stage[SettingsT, StateT]):
    model: PolynomialModel
    core, estimate = Needs(Arithmetic), Needs(Estimate)

    weighs = False  # samples have a variance other than 1
    may_weigh_above_one = False  # so the covariance needs a floor
    reads_output = False  # it uses `sample.output`

    @property
    def peers(self) -> "list[RegressionStage[object, object]]":
        """The pipeline's stages of this sort, with itself among them."""
        return self.pipeline.every(RegressionStage)

    def further_lags(self, block: Block) -> int:
        """How much older a value than the regressor's this stage reads from a block's delay line."""
        return 0

    def prepare(self, sample: Sample) -> None:
        """At every sample, before any learning."""

    def advance(self, sample: Sample) -> None:
        """At every sample, learning or not, and last."""
