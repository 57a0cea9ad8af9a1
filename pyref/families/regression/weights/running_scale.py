"""What the weights that follow the size of the noise have in common."""

from pyref.core.declarations import Constant, Field, Stored
from pyref.core.stage import SettingsT, StateT
from pyref.families.regression.weights import Weight

LARGE_RUN = Stored("large errors since the last small one", learnt=True)


class RunningScale(Weight[SettingsT, StateT]):
    """The scale steps up after an error above the median, and down after one below it."""

    judges_outliers = True

    SCALE_UP = Constant(1.05, "the scale's step after an error above the median")
    SCALE_DOWN = Constant(1 / 1.05, "its step after one below")
    SCALE_LEAP = Constant(2.0, "its step once large errors persist")
    LONGEST_BURST = Constant(24, "more large errors than this are a real change")

    def fields(self) -> list[Field]:
        return self.declared(large_run=self.LONGEST_BURST)
