"""Composes each estimator from its stages. Only this module knows what a kind's name stands for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

from pyref.errors import EstigenError
from pyref.families.equation.spec.model import EquationModel
from pyref.spec.key import Derived, Key, samples_at_least
from pyref.families.regression.polynomials import LINEAR_MODELS, NOISE_MODELS
from pyref.spec.resolved import Spec
from pyref.core.arithmetic import Arithmetic
from pyref.families.ekf.coefficients import Coefficients
from pyref.families.ekf.covariance import CoefficientCovariance
from pyref.families.ekf.flow import FilterPipeline
from pyref.families.ekf.input_gate import InputGate
from pyref.families.ekf.kick import Kick
from pyref.families.ekf.memory import Memory
from pyref.families.ekf.noise import NoiseScale
from pyref.families.ekf.output import OutputFilter
from pyref.families.ekf.refusals import REASONS, Refusals
from pyref.families.ekf.trust import GainAndLag
from pyref.families.equation.gate import Gate
from pyref.families.equation.noise import Noise
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.solver import Solver
from pyref.families.equation.sources import Sources
from pyref.families.equation.terms import Terms
from pyref.families.equation.trust import Trust
from pyref.families.equation.update import EquationPipeline
from pyref.core.estimate import Estimate
from pyref.families.regression.filters.highpass import Highpass
from pyref.families.fixed.arithmetic import Integers
from pyref.families.fixed.estimate import FixedEstimate
from pyref.families.fixed.forgetting import FixedForgetting
from pyref.families.fixed.givens import FixedGivens
from pyref.families.fixed.lines import FixedLines
from pyref.families.fixed.robust import FixedRobust
from pyref.families.fixed.scales import Scales
from pyref.families.fixed.update import FixedPipeline
from pyref.families.regression.forgetting import Forgetting, Schedule, starting_at
from pyref.families.regression.forms.covariance import Covariance
from pyref.families.regression.forms.givens import Givens
from pyref.families.regression.forms.sqrt import SquareRoot
from pyref.families.regression.forms.ud import UD
from pyref.families.regression.guards.bounds import Bounds
from pyref.families.regression.guards.cap import Cap
from pyref.families.regression.guards.dead_zone import DeadZone
from pyref.families.regression.guards.stability import NoiseStability, Stability
from pyref.families.regression.model.gradient import Gradient
from pyref.families.regression.model.lines import DelayLines
from pyref.families.regression.model.noise import NoiseModel
from pyref.core.pipeline import Pipeline
from pyref.families.regression.solvers.instruments import Auxiliary, Delayed, External
from pyref.families.regression.solvers.kalman import Kalman, MeasurementNoise
from pyref.families.regression.solvers.least_squares import LeastSquares
from pyref.families.regression.solvers.minmax_cubic import CubicMinmax
from pyref.families.regression.solvers.minmax_quadratic import QuadraticMinmax
from pyref.families.regression.solvers.nlms import Nlms, StepSize
from pyref.families.regression.solvers.riv import InstrumentalVariables
from pyref.families.regression.solvers.window import Window
from pyref.core.stage import Stage
from pyref.core.tuning import Tuning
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

StageClass: TypeAlias = type[Stage[Any, Any]]


@dataclass(frozen=True)
class Choice:
    """A key of [estimator] that chooses one of several stages."""

    name: str
    default: str | Derived
    doc: str
    options: Mapping[str, StageClass]

    def keys(self) -> list[Key]:
        own = Key(
            self.name, "choice", self.default, self.doc, choices=tuple(self.options), section="estimator"
        )
        return [own, *(key for option in self.options.values() for key in option.keys())]  # noqa: SIM118


Part: TypeAlias = StageClass | Choice


@dataclass(frozen=True)
class Kind:
    summary: str
    parts: tuple[Part, ...]  # in the order of their state fields
    models: tuple[str, ...] = LINEAR_MODELS
    defaults: Mapping[str, Any] = field(default_factory=dict)  # by key, where they differ from its stage's
    several_outputs: bool = False
    refused: tuple[str, ...] = ()  # keys that it knows only to say why they do not apply
    pipeline: type[Pipeline] = RegressorPipeline

    @property
    def knob(self) -> str | None:
        """The key that firmware can change at run time."""
        tunings = [part for part in self.parts if not isinstance(part, Choice) and issubclass(part, Tuning)]
        return tunings[0].keys()[0].name if tunings else None

    def keys(self) -> Iterator[Key]:
        for key in (key for part in self.parts for key in part.keys()):  # noqa: SIM118
            yield replace(key, default=self.defaults.get(key.name, key.default))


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
    return (Arithmetic, Estimate, *own, DelayLines, *FILTERS, *last, DeadZone, Bounds, Stability)


def _least_squares(*weight: Part, last: tuple[Part, ...] = ()) -> tuple[Part, ...]:
    return _regression(Schedule, _FORM, Cap, LeastSquares, *weight, last=last)


_NOISE_MODEL_DEFAULTS = {"forgetting_start": starting_at(0.95), "p0": 1.0}

KINDS = {
    "robust": Kind(
        "least squares that shrugs off sensor faults",
        _least_squares(Robust, Edges, StandIns),
        defaults={"forgetting_start": starting_at(0.9), "fill_first": True},
    ),
    "ekf": Kind(
        "extended Kalman filter that sensor noise does not bias",
        (
            *(Arithmetic, Estimate, Forgetting, Coefficients, CoefficientCovariance, Cap, Refusals),
            *(GainAndLag, OutputFilter, NoiseScale, Kick, InputGate, Memory, DelayLines),
        ),
        defaults={
            "forgetting": 0.9965,
            "p0": 1e6,
            "p_max": Derived("p0, and at least 1e6", lambda known: max(1e6, *known["p0"])),
            "fill_first": True,
        },
        refused=(*REASONS, "radius"),
        pipeline=FilterPipeline,
    ),
    "rls": Kind("recursive least squares", _least_squares(GivenWeights), several_outputs=True),
    "kalman": Kind(
        "Kalman filter for parameters that drift", _regression(MeasurementNoise, UD, Cap, Kalman, Unit)
    ),
    "nlms": Kind("normalised least mean squares", _regression(StepSize, Nlms, Unit)),
    "riv": Kind(
        "recursive instrumental variables",
        _regression(Schedule, UD, Cap, InstrumentalVariables, _INSTRUMENTS, WarmUp, _WEIGHT),
        defaults={"warmup": samples_at_least(50)},
    ),
    "rpem": Kind(
        "recursive prediction-error method",
        _least_squares(Unit, last=(NoiseModel, Gradient, NoiseStability)),
        NOISE_MODELS,
        _NOISE_MODEL_DEFAULTS,
    ),
    "plr": Kind(
        "pseudo-linear regression (extended least squares)",
        _least_squares(Unit, last=(NoiseModel, NoiseStability)),
        NOISE_MODELS,
        _NOISE_MODEL_DEFAULTS,
    ),
    "rw-rls": Kind("Bako's robust weighted least squares", _least_squares(Bako)),
    "la": Kind("recursive least absolute errors", _least_squares(WarmUp, Absolute)),
    "sla": Kind("recursive smoothed least absolute errors", _least_squares(WarmUp, SmoothedAbsolute)),
    "huber": Kind("Pupeikis' recursive Huber estimators", _least_squares(WarmUp, Huber)),
    "window": Kind("a fit to the last samples alone", _regression(UD, Window, Unit)),
    "minmax": Kind(
        "Sayed's worst-case fit, for regressors with bounded errors", _regression(Forgetting, _METHOD, Unit)
    ),
}

_EQUATION = (Arithmetic, Parameters, Gate, Sources, Terms, Noise, Solver, Trust)

# An equation model has estimators of its own, which take none of the keys above.
EQUATION_KINDS = {
    "rls": Kind("an equation's parameters, by least squares", _EQUATION, pipeline=EquationPipeline),
    "rpem": Kind(
        "an equation's parameters, by the recursive prediction-error method",
        (*_EQUATION, Rpem),
        pipeline=EquationPipeline,
    ),
}


def equation_kind(model: EquationModel, given: object) -> str:
    """The estimator that the spec names, or that follows from the equation."""
    fitting = ("rls", "rpem") if model.linear else ("rpem",)
    chosen = fitting[0] if given is None else str(given).strip().lower()
    if chosen not in fitting:
        shape = "linear" if model.linear else "not linear"
        raise EstigenError(
            f"the estimator {chosen[:40]} does not fit this equation. It is {shape} in its parameters, "
            f"so it takes {' or '.join(fitting)}. Leave estimator.kind out"
        )
    return chosen


_FIXED = (Integers, Scales, FixedEstimate, FixedForgetting, FixedGivens)
FIXED_KINDS = {
    "robust": Kind(
        "least squares that skips outliers, in fixed point",
        (*_FIXED, FixedRobust, FixedLines),
        defaults={"fill_first": True},
        pipeline=FixedPipeline,
    ),
    "rls": Kind("recursive least squares, in fixed point", (*_FIXED, FixedLines), pipeline=FixedPipeline),
}


def compose(spec: Spec) -> Pipeline:
    """A new pipeline, not yet initialised. Raises EstigenError for keys that make no sense together."""
    if isinstance(spec.model, EquationModel):
        kind = EQUATION_KINDS[spec.kind]
        stages = [part for part in kind.parts if not isinstance(part, Choice)]
        return kind.pipeline(spec, kind.summary, [], stages)
    kind, estimator = (FIXED_KINDS if spec.format.integral else KINDS)[spec.kind], spec.estimator
    _check_model(spec, kind)
    parts = [part.options[estimator[part.name]] if isinstance(part, Choice) else part for part in kind.parts]
    form = estimator.get(_FORM.name, "ud" if UD in parts else None)
    variant = [form, estimator.get(_INSTRUMENTS.name), estimator.get(_METHOD.name)]
    return kind.pipeline(spec, kind.summary, variant, parts)


def _check_model(spec: Spec, kind: Kind) -> None:
    model = spec.model
    if model.kind not in kind.models:
        fitting = [name for name, other in KINDS.items() if model.kind in other.models]
        raise EstigenError(
            f"the estimator {spec.kind} does not fit the model {model.kind}. "
            f"{spec.kind} serves {', '.join(kind.models)}; {model.kind} takes {', '.join(fitting)}"
        )
    if model.outputs > 1 and not kind.several_outputs:
        fitting = [name for name, other in KINDS.items() if other.several_outputs]
        raise EstigenError(f"several outputs need the estimator {' or '.join(fitting)}, not {spec.kind}")
