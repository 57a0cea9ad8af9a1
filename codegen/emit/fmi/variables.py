"""An FMU's variables. The XML, the C wrapper and the target all take their value references from here."""

from dataclasses import dataclass, replace

from codegen.emit.spelling import spellings
from pyref.core.sample import Member, numbered
from pyref.core.script import LONGEST_FORECAST, Op, operations
from pyref.core.spec import Spec
from pyref.status import Status


@dataclass(frozen=True)
class Variable:
    name: str
    description: str
    causality: str = "output"
    variability: str = "discrete"
    type: str = "Real"  # as FMI 2.0 names it
    start: str | None = None
    low: str | None = None
    high: str | None = None
    unit: str | None = None
    starts_from: int | None = None  # the value reference of the parameter that gives an output's first value
    calculated: bool = False  # its first value may depend on any parameter
    reference: int = 0


class Interface:
    """Variables in groups, numbered from 0. c_src/fmi relies on the order of the groups."""

    def __init__(self, spec: Spec) -> None:
        self.variables: list[Variable] = []
        self.first: dict[str, int] = {}
        self.references: dict[str, list[int]] = {}
        self._add("time", [Variable("time", "simulation time", "independent", "continuous", unit="s")])
        self._add_parameters(spec)
        if spec.pipeline.has_states:
            self._add_arguments(spec)
        members = spec.pipeline.sample.members
        self._add("signal", [signal for member in members for signal in _signals(member)])
        self._add_outputs(spec)
        self._add_flags(spec)
        self._name_signals([member.name for member in members if member.is_users])

    def _name_signals(self, users_names: list[str]) -> None:
        """Last, so that a user's name gives way to the interface's own."""
        spelt = spellings(users_names, (each.name for each in self.variables))
        unnamed = (at for at in self.references["signal"] if not self.variables[at].name)
        for at, name in zip(unnamed, users_names, strict=True):
            self.variables[at] = replace(self.variables[at], name=spelt[name].value)

    def _add(self, group: str, variables: list[Variable]) -> None:
        first = self.first[group] = len(self.variables)
        self.references[group] = list(range(first, first + len(variables)))
        self.variables += [replace(variable, reference=at) for at, variable in enumerate(variables, first)]

    def _add_parameters(self, spec: Spec) -> None:
        period = _parameter(
            "sample_time", "time between samples; 0 takes one in every step", spec.sample_time or 0
        )
        if spec.model.assumes_sample_time and spec.sample_time:
            period = replace(
                period, description=f"{period.description}. The equation assumes {spec.sample_time:g} s"
            )
        self._add("sample_time", [replace(period, variability="fixed", low="0.0", unit="s")])
        tuning = []
        if knob := spec.pipeline.tuning:
            key, (low, high) = knob.key, knob.limits
            tuning = [
                replace(_parameter(key.name, key.doc, spec.setting(key)), low=repr(low), high=repr(high))
            ]
        self._add("tuning", tuning)
        starts = zip(
            spec.parameter_names, spec.estimator.get("theta0") or spec.pipeline.estimate.THETA0, strict=True
        )
        self._add(
            "theta0",
            [
                _parameter(f"start_{name}", f"{name} at the start, reset and set_theta", at)
                for name, at in starts
            ],
        )

    def _add_arguments(self, spec: Spec) -> None:
        """Those of set_state and forecast."""
        places = ", ".join(f"{at} {name}" for at, name in enumerate(spec.parameter_names))
        given = {"state_value": "the value for set_state", "state_deviation": "how far that may be off"}
        self._add("given", [Variable(name, text, "input", start="0.0") for name, text in given.items()])
        self._add("index", [_count("state_index", f"the element for set_state: {places}", spec.n - 1)])
        self._add("horizon", [_count("forecast_samples", "how far to look ahead", LONGEST_FORECAST)])
        sample = spec.pipeline.sample
        self._add(
            "planned",
            [
                Variable(f"planned_{name}", f"{name}, as planned", "input", start="0.0", unit=unit or None)
                for name, unit in ((member.name, member.unit) for member in sample.members)
                if name not in sample.optional
            ],
        )

    def _add_forecast(self, spec: Spec) -> None:
        names = [*(each.name for each in spec.quantities), *spec.alarms]
        spelt = spellings((f"forecast_{name}" for name in names), (each.name for each in self.variables))
        numbers, flags = [], []
        for quantity in spec.quantities:
            name = spelt[f"forecast_{quantity.name}"]
            number = Variable(name.value, f"{quantity.name} as forecast", unit=quantity.unit or None)
            numbers += [number, replace(number, name=name.deviation, description="its deviation")]
            flags += [Variable(name.trusted, f"whether to act on {name.value}", type="Boolean")]
        for alarm in spec.alarms:
            flags += [Variable(spelt[f"forecast_{alarm}"].value, f"{alarm} as forecast", type="Boolean")]
        self._add("ahead", numbers)
        self._add("ahead_flag", flags)

    def _add_outputs(self, spec: Spec) -> None:
        names, outputs = spec.parameter_names, spec.model.outputs
        predicts = spec.pipeline.sample.predicts
        predictions, residuals = numbered("prediction", outputs * predicts), numbered("residual", outputs)
        self._add(
            "prediction", [Variable(name, "what the last y was expected to be") for name in predictions]
        )
        self._add("samples", [Variable("samples", "how many have been taken")])
        if spec.pipeline.has_states:
            self._add_forecast(spec)
        # A parameter that is a quantity too has its own name as that.
        quantities = {quantity.name for quantity in spec.quantities}
        theta = [f"theta_{name}" if name in quantities else name for name in names]
        starts = zip(theta, self.references["theta0"], strict=True)
        self._add("theta", [Variable(name, "estimated parameter", starts_from=at) for name, at in starts])
        self._add("residual", [Variable(name, spec.pipeline.sample.residual_meaning) for name in residuals])
        variances = [Variable(f"variance_{name}", f"the diagonal of P for {name}") for name in names]
        self._add("variance", variances if spec.pipeline.has_variance else [])
        self._add_quantities(spec)
        bits = ", ".join(f"{bit.value} {bit.name}" for bit in Status)
        self._add("status", [Variable("status", f"of the last sample; a sum of {bits}", type="Integer")])

    def _add_quantities(self, spec: Spec) -> None:
        taken = [
            *(each.name for each in self.variables),
            *("set_state", "forecast") * spec.pipeline.has_states,
        ]
        spelt = spellings((each.name for each in spec.quantities), taken)
        unknown = "0 while it is not known" if spec.has_deviations else "always 0, as the noise is not known"
        numbers, flags = [], []
        for quantity in spec.quantities:
            name, meaning = spelt[quantity.name], quantity.doc or quantity.name
            number = Variable(name.value, meaning, unit=quantity.unit or None, calculated=True)
            numbers += [number, replace(number, name=name.deviation, description=f"its deviation; {unknown}")]
            flags += [
                Variable(name.trusted, f"whether to act on {name.value}", type="Boolean", calculated=True)
            ]
        self._add("quantity", numbers)
        self._add("trusted", flags)
        if spec.alarms:
            spelt = spellings(spec.alarms, (each.name for each in self.variables))
            alarms = [
                Variable(
                    spelt[name].value,
                    f"an alarm: {' '.join(written.split())}",
                    type="Boolean",
                    calculated=True,
                )
                for name, written in spec.alarms.items()
            ]
            self._add("alarm", alarms)

    def _add_flags(self, spec: Spec) -> None:
        self._add("hold", [_flag("hold", "while true, the delay lines advance and nothing is learnt")])
        self._add("reset", [_flag("reset", "a rising edge starts the estimator afresh")])
        self._add("load", [_flag("set_theta", "a rising edge loads the start_ values, and keeps the rest")])
        forget = _flag("reset_covariance", "a rising edge forgets all but theta and the delay lines")
        self._add("forget", [forget] if Op.RESET_COVARIANCE in operations(spec) else [])
        if spec.pipeline.has_states:
            self._add("set_state", [_flag("set_state", "a rising edge sets one element to state_value")])
            self._add("forecast", [_flag("forecast", "while true, each step ends with a forecast")])


def _count(name: str, description: str, most: int) -> Variable:
    return Variable(name, description, "input", type="Integer", start="0", low="0", high=str(most))


def _parameter(name: str, description: str, start: float) -> Variable:
    return Variable(name, description, "parameter", "tunable", start=repr(float(start)))


def _flag(name: str, description: str) -> Variable:
    return Variable(name, description, "input", type="Boolean", start="false")


def _signals(member: Member) -> list[Variable]:
    return [
        Variable("" if member.is_users else name, text, "input", start="0.0", unit=member.unit or None)
        for name, text in member.elements.items()
    ]
