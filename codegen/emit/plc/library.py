"""From a spec to the block, the functions that it calls, its self-test and an example."""

from dataclasses import replace
from decimal import Decimal

from codegen.emit.options import UnsuitableTargetError
from codegen.emit.plc import c_subset, pins
from codegen.emit.plc.block import Block, translated
from codegen.emit.plc.c_subset import PREFIX
from codegen.emit.plc.expressions import Module
from codegen.emit.plc.names import camel, is_reserved
from codegen.emit.plc.selftest import selftest_units
from codegen.emit.plc.units import BOOL, DINT, WORD, Library, Section, Structure, Type, Unit, Variable
from codegen.emit.plc.values import Value
from codegen.emit.plc.wide_numbers import SCALE_NAME
from codegen.emit.render.context import context
from codegen.emit.render.engine import render, render_c
from codegen.emit.render.module import algorithm
from pyref.core.declarations import NamedNumber
from pyref.core.spec import Spec
from pyref.status import MEANINGS, Status

_DEFAULT_CYCLE = 0.01
_OTHER_NAMES = (SCALE_NAME, "Config0", "Res0", "Cyclic", "Main", "PLC")  # that a .st file may hold


def library(spec: Spec) -> Library:
    _check_guards(spec)
    if spec.pipeline.sample.counts:
        raise UnsuitableTargetError(
            "a PLC block cannot take integer signals: their sums wrap, and that stops some PLCs. Remove "
            "per_count from the spec, and scale each reading to a REAL"
        )
    if is_reserved(spec.name):
        raise _bad_name(spec, "is reserved in Structured Text")
    module = _module(spec)
    state_type = pins.state_variable(spec).type.base
    state = Structure(state_type, f"All that {spec.name} has learnt.", [*module.fields.values()])
    blocks = [_block(spec), _forecast_block(spec)] if spec.pipeline.has_states else [_block(spec)]
    structures, units = translated(module, blocks)
    cycle = _time_literal(spec.sample_time or _DEFAULT_CYCLE)
    result = Library([state, *structures], [*units, *selftest_units(spec)], _example(spec), cycle)
    _check_clashes(spec, result)
    return result


def _check_guards(spec: Spec) -> None:
    for guard in ("runaway", "p_max"):
        if not spec.guards.get(guard, True):
            raise UnsuitableTargetError(
                f"a PLC block needs guards.{guard}: without it the numbers can overflow, and that stops some "
                f"PLCs. Remove `{guard} = false` from the spec"
            )


def _check_clashes(spec: Spec, result: Library) -> None:
    units = [*result.units, result.example]
    global_names = {name.lower() for name in (*(s.name for s in result.structures), *(u.name for u in units))}
    variables = [field for structure in result.structures for field in structure.fields]
    variables += [variable for unit in units for variable in unit.variables]
    for name in (*(variable.name for variable in variables), *_OTHER_NAMES):
        if name.lower() in global_names:
            raise _bad_name(spec, f"clashes with the block's own {name}, as Structured Text ignores case")
    for name in sorted(filter(is_reserved, global_names)):
        raise _bad_name(spec, f"makes the name {name}, which is reserved in Structured Text")


def _bad_name(spec: Spec, why: str) -> UnsuitableTargetError:
    suggestion = f"FB_{spec.name}"[:32].rstrip("_")
    return UnsuitableTargetError(f"name {spec.name!r} {why}; try {suggestion!r}")


def _module(spec: Spec) -> Module:
    neutral = replace(spec, name=PREFIX)
    stages = algorithm(neutral)
    variables = context(neutral, trap_safe=True) | {"tuning": pins.tuning_pin(spec)}
    variables["planned"] = pins.planned_pins(spec)
    source = c_subset.parse(stages.text + "\n" + render_c("plc/block.c.j2", variables))
    model, upper = spec.model, PREFIX.upper()
    constants = {
        f"{upper}_N": Variable("N_PARAMETERS", DINT, "length of Theta", str(spec.n)),
        f"{upper}_INPUTS": Variable("N_INPUTS", DINT, "how many signals the model reads", str(model.inputs)),
        f"{upper}_OUTPUTS": Variable("N_OUTPUTS", DINT, "how many residuals it has", str(model.outputs)),
        f"{upper}_QUANTITIES": Variable(
            "N_QUANTITIES", DINT, "how many there are", str(len(spec.quantities))
        ),
    }
    for flag, meaning in MEANINGS.items():
        bits = f"WORD#16#{Status[flag].value:04X}"
        constants[f"{upper}_{flag}"] = Variable(f"STATUS_{flag}", WORD, meaning, bits)
    constants |= {constant.name: _constant(spec, constant) for constant in stages.constants}
    every_pin = pins.inputs(spec) + pins.outputs(spec)
    if spec.pipeline.has_states:
        every_pin += pins.forecast_inputs(spec) + pins.forecast_outputs(spec)
    pin_names = {pin.name.lower() for pin in every_pin}
    for key, constant in constants.items():
        if constant.name.lower() in pin_names:
            constants[key] = replace(constant, name=f"OWN_{constant.name}")
    return Module(spec.name, pins.real_type(spec), source, constants, pins.state(spec), tuple(pin_names))


def _constant(spec: Spec, constant: NamedNumber) -> Variable:
    name, value = constant.name, constant.value
    if name.lower() == spec.pipeline.knob:
        name = f"DEFAULT_{name}"
    elif is_reserved(name):
        name = f"{name}_VALUE{'S' * isinstance(value, tuple)}"
    if isinstance(value, int):
        return Variable(name, DINT, constant.doc, str(value))
    if isinstance(value, tuple):
        return Variable(name, pins.real_type(spec, len(value)), constant.doc, pins.table(spec, value))
    return Variable(name, pins.real_type(spec), constant.doc, pins.literal(spec, value))


def _block(spec: Spec) -> Block:
    sections = {
        Section.INPUT: pins.inputs(spec),
        Section.OUTPUT: pins.outputs(spec),
        Section.STATIC: [
            Variable("initialised", BOOL, "FALSE until the first call"),
            Variable("lastReset", BOOL, "to find the rising edge"),
        ],
    }
    if spec.pipeline.has_states:
        doc = f"for the input Present of {spec.name}_Forecast"
        sections[Section.OUTPUT].append(replace(pins.state_variable(spec), doc=doc))
        sections[Section.STATIC].append(Variable("lastSetState", BOOL, "to find the rising edge"))
    else:
        sections[Section.STATIC].insert(0, pins.state_variable(spec))
    doc = render("plc/block.txt.j2", {"spec": spec}).strip()
    return _with_variables(spec, "scan", Unit("FUNCTION_BLOCK", spec.name, doc, sections, []))


def _forecast_block(spec: Spec) -> Block:
    sections = {
        Section.INPUT: pins.forecast_inputs(spec),
        Section.OUTPUT: pins.forecast_outputs(spec),
        Section.STATIC: [
            replace(pins.state_variable(spec), doc="a copy of Present, which runs ahead"),
            Variable("remaining", DINT, "samples still to go"),
            Variable("lastExecute", BOOL, "to find the rising edge"),
        ],
    }
    doc = (
        f"The quantities of {spec.name} as they will be after so many samples of the planned inputs.\n"
        "Call it in every cycle until it is done. It reads the plan in each call, so the plan may change."
    )
    interface = Unit("FUNCTION_BLOCK", f"{spec.name}_Forecast", doc, sections, [])
    return _with_variables(spec, "forecast_scan", interface)


def _with_variables(spec: Spec, function: str, interface: Unit) -> Block:
    # The C goes by number, as a user's name could be one of its own.
    in_c = {pin.name: f"quantity_pin_{at}" for at, pin in enumerate(pins.quantity_pins(spec))}
    in_c |= {pin.name: f"sample_pin_{at}" for at, pin in enumerate(pins.sample_pins(spec))}
    # Outputs do not count as variables, so that no working value ever shows on one.
    known = {
        in_c.get(each.name, each.name): Value(each.name, each.type, variable=section == Section.INPUT)
        for section, variables in interface.declarations
        for each in variables
    }
    return Block(function, interface, known | {"self": known["state"]})


def _example(spec: Spec) -> Unit:
    own = ["online", "selfTest", "startAgain", "plantIdle", "i"]
    wanted = {
        pin.name: camel(member.role) if member.role else pin.name
        for member, pin in zip(spec.pipeline.sample.members, pins.sample_pins(spec), strict=True)
    }
    spelt = pins.spelt(spec, wanted.values(), own)
    signals = {pin.name: replace(pin, name=spelt[wanted[pin.name]].value) for pin in pins.sample_pins(spec)}
    own += [signal.name for signal in signals.values()]
    read = pins.quantity_spellings(spec)
    # Where there are quantities, they are what the program wants.
    copies = {name: copy.value for name, copy in pins.spelt(spec, read, own).items()}
    parameters = [camel(name) if is_reserved(name) else name for name in spec.parameter_names if not read]
    sections = {
        Section.RETAINED: [Variable("online", Type(spec.name), "the estimator")],
        Section.STATIC: [
            Variable("selfTest", Type(f"{spec.name}_SelfTest")),
            *signals.values(),
            Variable("startAgain", BOOL, "set it after a change of plant"),
            Variable("plantIdle", BOOL, "set it while there is nothing to learn"),
            *(Variable(name, pins.real_type(spec)) for name in (*parameters, *copies.values())),
            *[Variable("i", DINT)] * any((signal.type.length or 0) > 1 for signal in signals.values()),
        ],
    }
    body = render(
        "plc/example.st.j2", {"signals": signals, "parameters": parameters, "read": read, "copies": copies}
    )
    doc = f"How to call {spec.name}. Run it in a cyclic task, whose interval is then the sample time."
    return Unit("PROGRAM", f"{spec.name}_Example", doc, sections, body.splitlines())


def _time_literal(seconds: float) -> str:
    return f"T#{(Decimal(repr(seconds)) * 1000).normalize():f}ms"
