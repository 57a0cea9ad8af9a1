"""The block's interface and its state. PLC programs depend on the pins: add to them, and change nothing."""

from collections.abc import Iterable
from dataclasses import replace

from codegen.emit.plc.names import camel, is_reserved, pascal
from codegen.emit.plc.units import BOOL, DINT, REAL_TYPES, WORD, Type, Variable
from codegen.emit.render.constants import digits
from codegen.emit.spelling import Spelling, spellings
from pyref.core.spec import Spec
from pyref.spec.text import toml_value

_OWN_NAMES = "Enable Reset Freeze Theta Prediction Residual Valid Error Status state initialised lastReset"
_NAMES_WITH_STATES = """SetState StateIndex StateValue StateDeviation StateAccepted lastSetState
Execute Present Samples SamplesPerCall Busy Done lastExecute remaining"""
_SAMPLES_PER_CALL = 10


def real_type(spec: Spec, length: int | None = None) -> Type:
    return Type(REAL_TYPES[spec.precision].base, length)


def literal(spec: Spec, value: float) -> str:
    """An initial value. A negative one is bare: STruC++ takes no sign after #, and matiec none before it."""
    text = digits(value, spec.format)
    return text if text.startswith("-") else f"{real_type(spec)}#{text}"


def table(spec: Spec, values: Iterable[float]) -> tuple[str, ...]:
    """An array's initial values. All are bare, as STruC++ cannot mix the two sorts."""
    return tuple(digits(value, spec.format) for value in values)


def tuning_pin(spec: Spec) -> str | None:
    return spec.pipeline.knob and pascal(camel(spec.pipeline.knob))


def sample_pins(spec: Spec) -> list[Variable]:
    """In the order of a script's row."""
    members = spec.pipeline.sample.members
    users = spelt(spec, (member.name for member in members if member.is_users))
    return [
        Variable(
            users[member.name].value if member.is_users else member.name.upper(),
            real_type(spec, member.length),
            member.doc + f", in {toml_value(member.unit)}" * bool(member.unit),
        )
        for member in members
    ]


def inputs(spec: Spec) -> list[Variable]:
    pins = [
        Variable("Enable", BOOL, "TRUE: this call is a sample. FALSE: the estimate is kept"),
        Variable("Reset", BOOL, "a rising edge starts again from the initial estimate"),
        Variable(
            "Freeze",
            BOOL,
            f"TRUE: follow the signals{' and predict' * spec.pipeline.sample.predicts}, but learn nothing",
        ),
        *sample_pins(spec),
    ]
    if (tuning := spec.pipeline.tuning) and (name := tuning_pin(spec)):
        low, high = spec.pipeline.knob_limits
        doc = f"{low:g} to {high:g}: {tuning.key.doc}"
        pins.append(Variable(name, real_type(spec), doc, literal(spec, spec.setting(tuning.key))))
    return pins + setting_pins(spec)


def setting_pins(spec: Spec) -> list[Variable]:
    """The command set_state, and then its arguments."""
    return [
        Variable("SetState", BOOL, "a rising edge gives one element of Theta a value known from elsewhere"),
        Variable("StateIndex", DINT, "its place in Theta"),
        Variable("StateValue", real_type(spec), "its value"),
        Variable("StateDeviation", real_type(spec), "how far that may be off"),
    ] * spec.pipeline.has_states


def planned_pins(spec: Spec) -> dict[int, Variable]:
    """The signals that a forecast reads, by their place in a sample."""
    sample = spec.pipeline.sample
    return {
        at: replace(pin, doc=f"the plan for {pin.doc}")
        for at, (member, pin) in enumerate(zip(sample.members, sample_pins(spec), strict=True))
        if member.name not in sample.optional
    }


def forecast_inputs(spec: Spec) -> list[Variable]:
    return [
        Variable("Execute", BOOL, "a rising edge starts a forecast"),
        Variable("Present", state_variable(spec).type, f"the output state of {spec.name}"),
        Variable("Samples", DINT, "how far to look ahead"),
        Variable("SamplesPerCall", DINT, "the most work in one call", str(_SAMPLES_PER_CALL)),
        *planned_pins(spec).values(),
    ]


def forecast_outputs(spec: Spec) -> list[Variable]:
    return [
        Variable("Busy", BOOL, "the forecast is under way"),
        Variable("Done", BOOL, "the quantities below are its result; holds until the next start"),
        Variable("Error", BOOL, f"it could not start, as Present is not from a running {spec.name}"),
        *quantity_pins(spec),
    ]


def outputs(spec: Spec) -> list[Variable]:
    names = spec.parameter_names
    listed = ", ".join(names if spec.n <= 8 else (*names[:3], "...", names[-1]))
    predicts = spec.pipeline.sample.predicts
    return [
        Variable("Theta", real_type(spec, spec.n), f"the estimate: {listed}"),
        *[Variable("Prediction", _per_output(spec), "of this Y, made before learning from it")] * predicts,
        Variable(
            "Residual", _per_output(spec), f"{spec.pipeline.sample.residual_meaning}; 0 for a bad sample"
        ),
        Variable("Valid", BOOL, "this call took a good sample; TRUE even while no value is trusted"),
        Variable(
            "Error", BOOL, "a bad sample" + " or bad tuning" * bool(spec.pipeline.knob) + " in this call"
        ),
        Variable("Status", WORD, "the STATUS_ bits of this sample"),
        *[Variable("StateAccepted", BOOL, "the last SetState was carried out")] * spec.pipeline.has_states,
        *quantity_pins(spec),
    ]


def spelt(spec: Spec, names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, Spelling]:
    """Users' names, clear of the language, the block's own names and each other."""
    own = _OWN_NAMES.split() + _NAMES_WITH_STATES.split() * spec.pipeline.has_states
    return spellings(names, [spec.name, *own, *taken], is_reserved, str.lower)


def quantity_spellings(spec: Spec) -> dict[str, Spelling]:
    return spelt(spec, (quantity.name for quantity in spec.quantities), (pin.name for pin in inputs(spec)))


def alarm_pins(spec: Spec) -> list[Variable]:
    taken = [
        *(pin.name for pin in inputs(spec)),
        *(name for each in quantity_spellings(spec).values() for name in each),
    ]
    names = spelt(spec, spec.alarms, taken)
    return [
        Variable(names[name].value, BOOL, f"an alarm: {toml_value(each)}")
        for name, each in spec.alarms.items()
    ]


def quantity_pins(spec: Spec) -> list[Variable]:
    """With the alarms, in the order of what a script's READ returns."""
    real, pins = real_type(spec), []
    unknown = "0 while it is not known" if spec.has_deviations else "always 0, as the noise is not known"
    for quantity, pin in zip(spec.quantities, quantity_spellings(spec).values(), strict=True):
        unit = f", in {toml_value(quantity.unit)}" * bool(quantity.unit)
        pins += [
            Variable(pin.value, real, f"{quantity.name}{unit}; 0 where it is not defined"),
            Variable(pin.deviation, real, unknown),
            Variable(pin.trusted, BOOL, f"the program may act on {pin.value}"),
        ]
    return pins + alarm_pins(spec)


def state_variable(spec: Spec) -> Variable:
    return Variable("state", Type(f"{spec.name}_State"), "all that has been learnt")


def state(spec: Spec) -> dict[str, Variable]:
    """By C's names, in C's order."""
    real = real_type(spec)
    return {
        field.name: Variable(
            camel(field.name), Type((DINT if field.integer else real).base, field.length), field.doc
        )
        for field in spec.pipeline.fields
    }


def _per_output(spec: Spec) -> Type:
    return real_type(spec, spec.model.outputs if spec.model.outputs > 1 else None)
