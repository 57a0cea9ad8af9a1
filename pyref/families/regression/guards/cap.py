"""The cap on the covariance. Each form applies it in its own way."""

from dataclasses import dataclass
from typing import Annotated

from pyref.core.declarations import guard_setting
from pyref.core.stage import Nothing
from pyref.families.regression.stage import RegressionStage
from pyref.precision import Real
from pyref.spec.key import Derived

_DEFAULT = Derived("100 p0, from 1e6 to the top of its range", lambda known: max(1e6, 100 * max(known["p0"])))
_DOC = "cap on the covariance, against wind-up"


@dataclass(frozen=True)
class Settings:
    p_max: Annotated[
        Real, guard_setting("number", _DEFAULT, _DOC, "1/x^2", 1e-18, 1e12, True, may_be_off=True)
    ]


class Cap(RegressionStage[Settings, Nothing]):
    template = None

    @property
    def active(self) -> bool:
        return bool(self.exact.p_max)
