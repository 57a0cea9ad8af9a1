"""The family of `ekf`, whose models and samples are those of a regression."""

from pyref.core.alarms import Alarms
from pyref.core.arithmetic import Arithmetic
from pyref.core.estimate import Estimate
from pyref.core.kind import Kind
from pyref.core.quantities import Quantities
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.ekf.covariance import CoefficientCovariance
from pyref.families.ekf.excitation import Excitation
from pyref.families.ekf.flow import FilterPipeline
from pyref.families.ekf.input_gate import InputGate
from pyref.families.ekf.kick import Kick
from pyref.families.ekf.memory import Memory
from pyref.families.ekf.noise import NoiseScale
from pyref.families.ekf.output import OutputFilter
from pyref.families.ekf.ranges import Ranges
from pyref.families.ekf.refusals import REASONS, Refusals
from pyref.families.ekf.released import FilterMigration
from pyref.families.ekf.stall import Stall
from pyref.families.ekf.trust import GainAndLag
from pyref.families.regression.family import Regression
from pyref.families.regression.forgetting import Forgetting
from pyref.families.regression.guards.cap import Cap
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.polynomials import LINEAR_MODELS
from pyref.spec.key import Derived

KINDS = {
    "ekf": Kind(
        "extended Kalman filter that sensor noise does not bias",
        (
            *(Arithmetic, Estimate, Forgetting, Coefficients, CoefficientCovariance, Cap, Refusals),
            *(GainAndLag, OutputFilter, NoiseScale, Kick, InputGate, Memory, Excitation, Stall, Ranges),
            *(DelayLines, Quantities, Alarms),
            FilterMigration,
        ),
        defaults={
            "forgetting": 0.9965,
            "p0": 1e6,
            "p_max": Derived("p0, and at least 1e6", lambda known: max(1e6, *known["p0"])),
            "fill_first": True,
        },
        refused=(*REASONS, "radius"),
        pipeline=FilterPipeline,
        models=LINEAR_MODELS,
        takes_signals=True,
        recommended=True,
    ),
}


class Filters(Regression):
    kinds = KINDS


FAMILY = Filters()
