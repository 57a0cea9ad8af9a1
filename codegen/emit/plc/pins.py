"""The block's interface and its state. PLC programs depend on the pins: add to them, and change nothing."""

from collections.abc import Iterable

from codegen.emit.plc.names import camel, is_reserved, pascal
from codegen.emit.plc.units import BOOL, DINT, REAL_TYPES, WORD, Type, Variable
from codegen.emit.render.constants import digits
from codegen.emit.spelling import Spelling, spellings
from pyref.families.regression.keys import find_key
from pyref.families.equation.spec.model import EquationModel
from pyref.spec.resolved import Spec
from pyref.spec.text import toml_value

_OWN_NAMES = "Enable Reset Freeze Theta Prediction Residual Valid Error Status state initialised lastReset"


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
    model = spec.model
    if isinstance(model, EquationModel):
        return _signal_pins(spec, model)
    rows = "the regressors, row by row" if model.outputs > 1 else "the regressor"
    pins = [
        Variable("U", real_type(spec, model.inputs), "the plant's inputs" if model.dynamic else rows),
        Variable("Y", _per_output(spec), "the measured output" + "s" * (model.outputs > 1)),
        Variable("Z", real_type(spec, spec.instruments), "the instruments"),
    ]
    return [pin for pin in pins if pin.type.length != 0]


def _signal_pins(spec: Spec, model: EquationModel) -> list[Variable]:
    names = spelt(spec, model.signal_names)
    units = [f", in {toml_value(signal.unit)}" * bool(signal.unit) for signal in model.signals]
    return [
        Variable(names[name].value, real_type(spec), f"the signal {name}{unit}")
        for name, unit in zip(model.signal_names, units, strict=True)
    ]


def inputs(spec: Spec) -> list[Variable]:
    pins = [
        Variable("Enable", BOOL, "TRUE: this call is a sample. FALSE: the estimate is kept"),
        Variable("Reset", BOOL, "a rising edge starts again from the initial estimate"),
        Variable(
            "Freeze",
            BOOL,
            f"TRUE: follow the signals{' and predict' * spec.pipeline.predicts}, but learn nothing",
        ),
        *sample_pins(spec),
    ]
    if (knob := spec.pipeline.knob) and (name := tuning_pin(spec)):
        low, high = spec.pipeline.knob_limits
        doc = f"{low:g} to {high:g}: {find_key('estimator', knob).doc}"
        pins.append(Variable(name, real_type(spec), doc, literal(spec, spec.estimator[knob])))
    return pins


def outputs(spec: Spec) -> list[Variable]:
    names = spec.parameter_names
    listed = ", ".join(names if spec.n <= 8 else (*names[:3], "...", names[-1]))
    predicts = spec.pipeline.predicts
    residual = "Y - Prediction" if predicts else "the left side less the right, behind the filter"
    return [
        Variable("Theta", real_type(spec, spec.n), f"the estimate: {listed}"),
        *[Variable("Prediction", _per_output(spec), "of this Y, made before learning from it")] * predicts,
        Variable("Residual", _per_output(spec), f"{residual}; 0 for a bad sample"),
        Variable("Valid", BOOL, "enabled, and no error"),
        Variable(
            "Error", BOOL, "a bad sample" + " or bad tuning" * bool(spec.pipeline.knob) + " in this call"
        ),
        Variable("Status", WORD, "the STATUS_ bits of this sample"),
        *quantity_pins(spec),
    ]


def spelt(spec: Spec, names: Iterable[str], taken: Iterable[str] = ()) -> dict[str, Spelling]:
    """Users' names, clear of the language, the block's own names and each other."""
    return spellings(names, [spec.name, *_OWN_NAMES.split(), *taken], is_reserved, str.lower)


def quantity_spellings(spec: Spec) -> dict[str, Spelling]:
    return spelt(spec, (quantity.name for quantity in spec.quantities), (pin.name for pin in inputs(spec)))


def quantity_pins(spec: Spec) -> list[Variable]:
    """In the order of what a script's READ returns."""
    real, pins = real_type(spec), []
    unknown = "0 while it is not known" if spec.has_deviations else "always 0, as the noise is not known"
    for quantity, pin in zip(spec.quantities, quantity_spellings(spec).values(), strict=True):
        unit = f", in {toml_value(quantity.unit)}" * bool(quantity.unit)
        pins += [
            Variable(pin.value, real, f"{quantity.name}{unit}; 0 where it is not defined"),
            Variable(pin.deviation, real, unknown),
            Variable(pin.trusted, BOOL, f"the program may act on {pin.value}"),
        ]
    return pins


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
