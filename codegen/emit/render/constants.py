"""The named numbers of the generated code. A module defines those that it uses."""

from dataclasses import replace

import numpy as np

from pyref.core import image
from pyref.core.declarations import NamedNumber
from pyref.core.layout import released_layout
from pyref.core.spec import Spec
from pyref.precision import Precision


def digits(value: float, precision: Precision) -> str:
    """The shortest decimal that reads back to the same bits, always with a point and digits beside it."""
    number = precision.dtype.type(value)
    if number == 0 or 1e-4 <= abs(number) < 1e6:
        text = np.format_float_positional(number, unique=True, trim="0")
    else:
        text = np.format_float_scientific(number, unique=True, trim="0", exp_digits=1)
    # A compiler that reads through double, as some PLCs' do, must arrive at the same bits.
    return text if precision.dtype.type(float(text)) == number else f"{float(number):.16e}"


def constants(spec: Spec) -> dict[str, NamedNumber]:
    """The stages' own, with one number for a table of equal ones; and an image's places and tops."""
    places = [
        NamedNumber(f"{name.upper()}_AT", offset, "in an image")
        for name, offset in image.offsets(spec).items()
    ]
    if released := released_layout(spec):
        places += [
            NamedNumber(f"RELEASED_{name.upper()}_AT", offset, "in an image of estigen 1.0.0")
            for name, offset in released.offsets.items()
        ]
    tops = [
        NamedNumber(f"{field.name.upper()}_TOP", field.largest, "in a sound image")
        for field in spec.pipeline.fields
        if field.largest is not None
    ]
    return {each.name: _collapsed(each) for each in (*spec.pipeline.constants.values(), *places, *tops)}


def _collapsed(constant: NamedNumber) -> NamedNumber:
    if isinstance(constant.value, tuple) and len(set(constant.value)) == 1:
        return replace(constant, value=float(constant.value[0]))
    return constant
