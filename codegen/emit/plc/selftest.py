"""The block that repeats the known-answer run on a PLC.

Standard ST cannot read a number's bits, so the checksum takes each number apart by exact scaling.
"""

import math

from codegen.emit.plc import pins
from codegen.emit.plc.layout import names_in
from codegen.emit.plc.units import BOOL, DINT, Section, Type, Unit, Variable
from codegen.emit.render.engine import render
from pyref.core.selftest import FloatSelfTest
from pyref.core.spec import Spec
from pyref.families import family_of
from pyref.precision import Array

_DIGIT_BITS = 24
# The largest prime under 2^24, and a factor that keeps checksum * factor + digit inside a DINT.
_PRIME, _FACTOR = 16777213, 127
_DIGITS = {"float32": 1, "float64": 3}
_EXPONENT_BIAS = 2048


def checksum(spec: Spec, answer: Array) -> int:
    """Of theta, the residual and the quantities after each step. A zero counts the same with either sign."""
    total = 0
    for value in answer.ravel().tolist():
        fraction, exponent = math.frexp(abs(value))
        exponent = exponent - _DIGIT_BITS if value else 0
        total = (total * _FACTOR + 2 * (exponent + _EXPONENT_BIAS) + (value < 0)) % _PRIME
        for _ in range(_DIGITS[spec.precision]):
            fraction, digit = math.modf(fraction * 2**_DIGIT_BITS)
            total = (total * _FACTOR + int(digit)) % _PRIME
    return total


def selftest_units(spec: Spec) -> list[Unit]:
    return [_checksum_function(spec), _block(spec)]


def _checksum_function(spec: Spec) -> Unit:
    real, digits = pins.real_type(spec), _DIGITS[spec.precision]
    sections = {
        Section.INPUT: [Variable("previous", DINT, "the checksum so far"), Variable("value", real)],
        Section.CONSTANT: [
            Variable("RADIX", real, f"2^{_DIGIT_BITS}", pins.literal(spec, 2.0**_DIGIT_BITS)),
            Variable("BIAS", DINT, "more than any exponent", str(_EXPONENT_BIAS)),
            Variable("SPREAD", DINT, "small enough that no sum overflows", str(_FACTOR)),
            Variable("PRIME", DINT, "the checksum's modulus", str(_PRIME)),
        ],
        Section.STATIC: [
            Variable("mantissa", real),
            *(Variable(name, DINT) for name in ("exponent", "digit", "total", *["i"] * (digits > 1))),
        ],
    }
    name = f"{spec.name}_Checksum"
    body = render("plc/checksum.st.j2", {"function": name, "real": real, "digits": digits})
    doc = "Adds a number's sign, exponent and every bit of its mantissa to a checksum."
    return Unit("FUNCTION", name, doc, sections, body.splitlines(), DINT)


def _block(spec: Spec) -> Unit:
    selftest = family_of(spec).selftest(spec)
    assert isinstance(selftest, FloatSelfTest)
    real, steps, answer = pins.real_type(spec), selftest.steps, selftest.known_answer(selftest.seed)
    sections = {
        Section.INPUT: [Variable("Execute", BOOL, "a rising edge starts the test")],
        Section.OUTPUT: [
            Variable("Busy", BOOL, "the test is running"),
            Variable("Done", BOOL, "it has ended; holds until the next start"),
            Variable("Passed", BOOL, "it has ended, with the reference's bits"),
        ],
        Section.CONSTANT: [
            Variable("SAMPLE_COUNT", DINT, "one for each call", str(steps)),
            Variable("MULTIPLIER", DINT, "of Lehmer's generator", str(selftest.MULTIPLIER)),
            Variable("MODULUS", DINT, "of Lehmer's generator", str(selftest.MODULUS)),
            Variable("AMPLITUDE", real, "scales it to under 1", pins.literal(spec, selftest.amplitude)),
            Variable("KNOWN_ANSWER", DINT, "from estigen's Python reference", str(checksum(spec, answer))),
        ],
        Section.STATIC: [
            Variable("subject", Type(spec.name), "an instance of its own, so yours is not disturbed"),
            Variable("lastExecute", BOOL, "to find the rising edge"),
            *(Variable(name, DINT) for name in ("sample", "seed", "checksum")),
        ],
    }
    variables = {"spec": spec, "selftest": selftest, "real": real, "pins": pins.sample_pins(spec)}
    variables["alarms"] = pins.alarm_pins(spec)
    variables["shifts"] = {
        i: (f"{'-' if offset < 0 else '+'} {pins.literal(spec, abs(offset))}", pins.literal(spec, factor))
        for i, (offset, factor) in selftest.shifts.items()
    }
    body = render("plc/selftest.st.j2", variables | {"quantities": pins.quantity_spellings(spec).values()})
    sections[Section.TEMPORARY] = [Variable("i", DINT)] * ("i" in names_in([body]))
    doc = (
        f"Confirms that this PLC computes {spec.name} with the same bits as estigen's reference.\n"
        f"Call it in every cycle. It takes one sample in each, and is done after {steps}."
    )
    return Unit("FUNCTION_BLOCK", f"{spec.name}_SelfTest", doc, sections, body.splitlines())
