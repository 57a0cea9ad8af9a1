"""The keys of the other estimators' guards and filter, which this one refuses, each with its reason."""

from collections.abc import Iterator
from dataclasses import dataclass

from pyref.core.stage import Nothing
from pyref.families.regression.filters import highpass
from pyref.families.regression.guards import bounds, dead_zone, stability
from pyref.families.regression.stage import RegressionStage

REASONS = {
    "highpass": "use model.offset, which follows a moving level",
    "bounds": "test the values that you read instead",
    "stability": "it does not trust the quantities of an unstable model",
    "dead_zone": "it learns the noise from the small errors",
}


@dataclass(frozen=True)
class Settings(highpass.Settings, bounds.Settings, stability.Settings, dead_zone.Settings):
    pass


class Refusals(RegressionStage[Settings, Nothing]):
    template = None

    def conflicts(self) -> Iterator[str]:
        for key in self.keys():
            if key.name in REASONS and getattr(self.exact, key.name):
                yield f"{key.section}.{key.name} does not apply to {self.spec.kind}: {REASONS[key.name]}"
