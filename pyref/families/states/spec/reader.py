"""From a spec's tables to a state-space model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyref.errors import EstigenError, suggest
from pyref.expressions.algebra import fold
from pyref.expressions.parser import parse, parse_equation
from pyref.expressions.tree import Node, Number, exceeds, names
from pyref.families.states.spec import keys
from pyref.families.states.spec.equations import Equations
from pyref.families.states.spec.model import State, StateModel
from pyref.families.states.spec.stiffness import check_stiffness, fastest_rate, resting_point, substeps_for
from pyref.precision import PRECISIONS, Precision
from pyref.spec.definitions import load_definitions
from pyref.spec.equations import equations_of
from pyref.spec.outputs import load_constants
from pyref.spec.sections import TOP, resolve
from pyref.spec.user_names import check_user_names

_MOST_PARTS, _DEEPEST = 600, 60  # of a formula, with its terms written out
_SECTIONS = ("model", "signals", "states", "parameters", "constants")


def read_model(written: Mapping[str, Any]) -> StateModel:
    """Of a spec as the user wrote it, which need not be fitted."""
    top = resolve("", TOP, written, "", {}, PRECISIONS["float64"])
    for section in _SECTIONS:
        if not isinstance(written.get(section, {}), Mapping):
            raise EstigenError(f"{section} must be a table: write [{section}], then its keys below")
    tables: dict[str, Any] = {section: {} for section in _SECTIONS} | dict(written)
    return unfitted(
        tables, load_constants(tables["constants"]), top["sample_time"], PRECISIONS[top["precision"]]
    )


def unfitted(
    tables: Mapping[str, Any], constants: Mapping[str, float], sample_time: float | None, precision: Precision
) -> StateModel:
    if precision.integral:
        raise EstigenError("a state-space model needs the precision float32 or float64")
    if sample_time is None:
        raise EstigenError("a state-space model needs the sample_time, in seconds, at the top of the spec")
    given = tables["model"]
    if (kind := given.get("kind", "states")) != "states":
        raise EstigenError(f"model.kind is {kind!r:.40}, but the model has [states]. Leave the kind out")
    equations = equations_of(given, keys.MOST_STATES + keys.MOST_READINGS)
    check_user_names({section: tables.get(section, {}) for section in (*_SECTIONS[1:], "tables", "terms")})
    signals = keys.read_signals(tables["signals"], precision)
    states = keys.read_states(tables["states"], precision)
    parameters = keys.read_parameters(tables["parameters"], precision)
    if not states:
        raise EstigenError("[states] is empty. Add a line such as x = { start = 0, spread = 1 } for each")
    numbers, definitions = {**constants, "sample_time": sample_time}, load_definitions(tables)
    known = [*tables["signals"], *tables["states"], *tables["parameters"], *numbers]

    def sides(text: str, key: str) -> tuple[Node, Node]:
        left, right = (_sized(side) for side in parse_equation(text, known, key, definitions))
        return fold(left, numbers, precision), fold(right, numbers, precision)

    def start(state: State) -> Node:
        if not isinstance(state.start, str):
            return Number(state.start or 0.0)
        usable = [name for name in known if name not in tables["states"]]
        return fold(
            _sized(parse(state.start, usable, f"states.{state.name}.start", definitions=definitions)),
            numbers,
            precision,
        )

    solved = Equations(equations, sides, signals, [state.name for state in states]).solved()
    optional = {
        key.name: key.check(f"model.{key.name}", given[key.name], precision) if key.name in given else None
        for key in (keys.SUBSTEPS, keys.TIME_STEP)
    }
    model = StateModel(
        kind="states",
        outputs=len(solved.readings),
        equations=equations,
        signals=signals,
        states=states,
        parameters=parameters,
        slopes=solved.slopes,
        starts=tuple(map(start, states)),
        readings=solved.readings,
        delays=solved.delays,
        **optional,
    )
    _check_roles(model, sample_time)
    return model


def fitted(model: StateModel, sample_time: float) -> StateModel:
    """With its sub-steps. It must have all that `fit` writes, but for the floors."""
    missing = [f"states.{each.name}.noise" for each in model.states if each.noise is None]
    missing += [f"signals.{each.name}.noise" for each in model.sensors if each.noise is None]
    missing += [f"the length of {delay.name}" for delay in model.delays if delay.samples is None]
    if missing:
        raise EstigenError(
            f"this state-space model is not fitted: it lacks {', '.join(missing)}. "
            "Run `estigen fit SPEC --log LOG -o fitted.toml`, and go on with fitted.toml"
        )
    if model.substeps:
        return model
    rate = fastest_rate(model, [resting_point(model)])
    check_stiffness(rate, sample_time)
    return replace(model, substeps=substeps_for(rate, sample_time))


def _sized(formula: Node) -> Node:
    if exceeds(formula, _MOST_PARTS, _DEEPEST):
        raise formula.error(f"this has over {_MOST_PARTS} parts, or is over {_DEEPEST} operations deep")
    return formula


def _check_roles(model: StateModel, sample_time: float) -> None:
    formulas = [*model.slopes, *(reading.formula for reading in model.readings)]
    read = [reading.signal for reading in model.readings]
    if model.time_step is not None and model.time_step not in model.signal_names:
        hint = suggest(model.time_step, model.signal_names)
        raise EstigenError(f"model.time_step is {model.time_step[:40]!r}, which is not a signal. {hint}")
    for i, signal in enumerate(model.signals):
        if signal.noise is not None and i not in read:
            raise EstigenError(f"signals.{signal.name} has a noise, but it is an input, not a reading")
    used = {name for formula in formulas for name in names(formula)}
    for parameter in model.parameters:
        if parameter.name not in used:
            raise EstigenError(
                f"parameters.{parameter.name} is unused: no equation has it. Use it, or remove it"
            )
    for section, listed in (("states", model.states), ("parameters", model.parameters)):
        for each in listed:
            if each.memory and each.memory < sample_time:
                raise EstigenError(
                    f"{section}.{each.name}.memory is {each.memory:g} s, "
                    f"which is shorter than a sample, {sample_time:g} s"
                )
    for state in model.states:
        if isinstance(state.start, float) and not state.bounds[0] <= state.start <= state.bounds[1]:
            raise EstigenError(f"states.{state.name}.start is {state.start:g}, which is outside its bounds")
