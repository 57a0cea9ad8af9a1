"""An extended Kalman filter that estimates the true output beside theta, so that sensor noise causes no bias.

docs/theory.md gives its equations, and `flow` the order of its steps.
"""

from dataclasses import dataclass

from pyref.families.regression.stage import Sample
from pyref.precision import Real

NOISE_IS_NOT_EXCITATION = "nothing is learnt from noise, and a stall is reported"


@dataclass(slots=True, kw_only=True)
class FilterSample(Sample):
    """`variance` is the one that the coefficients learn with: `noise_variance`, or more for an outlier."""

    learning: bool
    weight: Real  # of the reading in the output's correction; 0 if it is lost
    move: Real  # the reading's distance from the last one
    filter_variance: Real  # of the error if theta is right, in units of the noise's variance
    leverage: Real  # what theta's covariance adds to the error's variance
    noise: Real = None  # the noise's deviation, above its floors
    noise_variance: Real = None  # of the error if theta is right
    change_factor: Real = None  # the factor on P for a change of the plant, apart from forgetting
    outlier: bool = False
    lost_track: bool = False  # the output must start again from the readings
    ran_away: bool = False
