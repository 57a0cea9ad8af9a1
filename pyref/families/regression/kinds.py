"""The stages of each estimator. Only this module knows what a kind's name stands for."""

from functools import partial

from pyref.core.alarms import Alarms
from pyref.core.arithmetic import Arithmetic
from pyref.core.estimate import Estimate
from pyref.core.kind import Choice, Kind, Part, StageClass
from pyref.core.quantities import Quantities
from pyref.families.regression.filters.highpass import Highpass
from pyref.families.regression.forgetting import Forgetting, Schedule, starting_at
from pyref.families.regression.forms.covariance import Covariance
from pyref.families.regression.forms.givens import Givens
from pyref.families.regression.forms.on_demand import ThetaOnDemand
from pyref.families.regression.forms.sqrt import SquareRoot
from pyref.families.regression.forms.ud import UD
from pyref.families.regression.guards.bounds import Bounds
from pyref.families.regression.guards.cap import Cap
from pyref.families.regression.guards.dead_zone import DeadZone
from pyref.families.regression.guards.stability import NoiseStability, Stability
from pyref.families.regression.model.gradient import Gradient
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.model.noise import NoiseModel
from pyref.families.regression.polynomials import LINEAR_MODELS, NOISE_MODELS
from pyref.families.regression.solvers.instruments import Auxiliary, Delayed, External
from pyref.families.regression.solvers.kalman import Kalman, MeasurementNoise
from pyref.families.regression.solvers.least_squares import LeastSquares
from pyref.families.regression.solvers.minmax_cubic import CubicMinmax
from pyref.families.regression.solvers.minmax_quadratic import QuadraticMinmax
from pyref.families.regression.solvers.nlms import Nlms, StepSize
from pyref.families.regression.solvers.riv import InstrumentalVariables
from pyref.families.regression.solvers.window import Window
from pyref.families.regression.update import RegressorPipeline
from pyref.families.regression.weights import Unit
from pyref.families.regression.weights.absolute import Absolute
from pyref.families.regression.weights.bako import Bako
from pyref.families.regression.weights.edges import Edges
from pyref.families.regression.weights.given import GivenWeights
from pyref.families.regression.weights.huber import Huber
from pyref.families.regression.weights.robust import Robust
from pyref.families.regression.weights.smoothed import SmoothedAbsolute
from pyref.families.regression.weights.stand_ins import StandIns
from pyref.families.regression.weights.warm_up import WarmUp
from pyref.spec.key import Derived, samples_at_least

FILTERS: tuple[StageClass, ...] = (Highpass,)

_FORM = Choice(
    "form",
    "ud",
    "how the covariance is stored",
    {"ud": UD, "covariance": Covariance, "sqrt": SquareRoot, "givens": Givens},
)
_INSTRUMENTS = Choice(
    "instruments",
    Derived(
        "auxiliary for arx, else external",
        lambda known: "auxiliary" if known["model"] == "arx" else "external",
    ),
    "a simulated output, older inputs, or the caller's array z",
    {"auxiliary": Auxiliary, "delayed": Delayed, "external": External},
)
_WEIGHT = Choice(
    "weight", "none", "robust weight of each sample", {"none": Unit, "la": Absolute, "sla": SmoothedAbsolute}
)
_METHOD = Choice(
    "method",
    "cubic",
    "O(n^3), or O(n^2) for n of 16 and more",
    {"cubic": CubicMinmax, "quadratic": QuadraticMinmax},
)


def _regression(*own: Part, last: tuple[Part, ...] = ()) -> tuple[Part, ...]:
    return (
        Arithmetic,
        Estimate,
        *own,
        DelayLines,
        *FILTERS,
        *last,
        DeadZone,
        Bounds,
        Stability,
        Quantities,
        Alarms,
    )


def _least_squares(*weight: Part, last: tuple[Part, ...] = ()) -> tuple[Part, ...]:
    return _regression(Schedule, ThetaOnDemand, _FORM, Cap, LeastSquares, *weight, last=last)


_kind = partial(Kind, pipeline=RegressorPipeline, models=LINEAR_MODELS)
_NOISE_MODEL_DEFAULTS = {"forgetting_start": starting_at(0.95), "p0": 1.0}

KINDS = {
    "robust": _kind(
        "least squares that shrugs off sensor faults",
        _least_squares(Robust, Edges, StandIns),
        defaults={"forgetting_start": starting_at(0.9), "fill_first": True},
        recommended=True,
    ),
    "rls": _kind("recursive least squares", _least_squares(GivenWeights), several_outputs=True),
    "kalman": _kind(
        "Kalman filter for parameters that drift", _regression(MeasurementNoise, UD, Cap, Kalman, Unit)
    ),
    "nlms": _kind("normalised least mean squares", _regression(StepSize, Nlms, Unit)),
    "riv": _kind(
        "recursive instrumental variables",
        _regression(Schedule, UD, Cap, InstrumentalVariables, _INSTRUMENTS, WarmUp, _WEIGHT),
        defaults={"warmup": samples_at_least(50)},
    ),
    "rpem": _kind(
        "recursive prediction-error method",
        _least_squares(Unit, last=(NoiseModel, Gradient, NoiseStability)),
        models=NOISE_MODELS,
        defaults=_NOISE_MODEL_DEFAULTS,
    ),
    "plr": _kind(
        "pseudo-linear regression (extended least squares)",
        _least_squares(Unit, last=(NoiseModel, NoiseStability)),
        models=NOISE_MODELS,
        defaults=_NOISE_MODEL_DEFAULTS,
    ),
    "rw-rls": _kind("Bako's robust weighted least squares", _least_squares(Bako)),
    "la": _kind("recursive least absolute errors", _least_squares(WarmUp, Absolute)),
    "sla": _kind("recursive smoothed least absolute errors", _least_squares(WarmUp, SmoothedAbsolute)),
    "huber": _kind("Pupeikis' recursive Huber estimators", _least_squares(WarmUp, Huber)),
    "window": _kind("a fit to the last samples alone", _regression(UD, Window, Unit)),
    "minmax": _kind(
        "Sayed's worst-case fit, for regressors with bounded errors", _regression(Forgetting, _METHOD, Unit)
    ),
}
