"""Filters act on the signals before the regressor is built. Each must be linear, so that the model holds."""

from pyref.core.stage import SettingsT, StateT
from pyref.core.stage import Stage as Stage
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real, Vector


class Filter(RegressionStage[SettingsT, StateT]):
    """Each call passes its value on unchanged, unless a filter says otherwise."""

    level_memory = 0.0

    def prime(self, u: Vector, y: Real) -> None:
        """Sees each sample first, as it came."""

    def filtered_input(self, value: Real, index: int) -> Real:
        return value

    def held_input(self, last: Real) -> Real:
        """What follows the last filtered value if the input stays where it was."""
        return last

    def filtered_output(self, reading: Real) -> Real:
        return reading

    def unfiltered_output(self, expected: Real) -> Real:
        """The reading that would be filtered to this."""
        return expected
