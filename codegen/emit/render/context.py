"""What the templates know about a spec."""

from functools import partial
from types import SimpleNamespace
from typing import Any

from codegen.emit.render.constants import constants, digits
from codegen.emit.render.expressions import Bound, Symbol
from codegen.emit.render.formulas import Operand, condition, formulas, operand
from codegen.emit.render.hooks import FamilyMacros, Hooks
from codegen.emit.render.saved_fields import saved_rows
from codegen.emit.render.signatures import C_TYPES, signatures
from codegen.emit.render.tables import search_of
from codegen.emit.stamp import STAMP
from pyref.core import image
from pyref.core.layout import own_layout, released_layout, state_dtype
from pyref.core.script import LONGEST_FORECAST, Op, operations, row_width, value_width
from pyref.core.spec import Spec

_LONGEST_UNROLLED = 64
_FITS_REGISTERS = 12  # a longer regressor would only be copied to the stack
_LONGEST_INLINED = 6  # a longer prediction keeps so much of theta in registers that they spill


def context(spec: Spec, trap_safe: bool = False) -> dict[str, Any]:
    """With `trap_safe`, the code is looped, and tests or saturates before anything could overflow."""
    table, fields = constants(spec), spec.pipeline.fields
    unrolled = spec.code["unroll"] and not trap_safe

    def literal(value: float) -> str:
        if spec.format.dtype.kind == "i":
            return str(int(value))
        return digits(value, spec.format) + ("f" if spec.precision == "float32" else "")

    def item(name: str, index: object) -> str:
        return f"{name}[{index}]" if isinstance(table[name].value, tuple) else name

    def unrolls(start: object, stop: object) -> bool:
        known = isinstance(start, int) and isinstance(stop, int)
        return known and stop - start <= (_LONGEST_UNROLLED if unrolled else 1)  # type: ignore[operator]

    variables: dict[str, Any] = {
        "spec": spec,
        "model": spec.model,
        "pipeline": spec.pipeline,
        "name": spec.name,
        "NAME": spec.name.upper(),
        "N": Bound(spec.n, f"{spec.name.upper()}_N"),
        "real": C_TYPES[spec.precision],
        "word": "uint64_t" if spec.precision == "float64" else "uint32_t",
        "on_demand": spec.code.get("theta_on_demand", False),
        "state": f"{spec.name}_t",
        "status": f"{spec.name}_status_t",
        "fields": fields,
        "length": {field.name: field.count for field in fields},
        "stamp": STAMP,
        "state_bytes": state_dtype(spec).itemsize,
        "row_width": row_width(spec),
        "LONGEST_FORECAST": LONGEST_FORECAST,
        "value_width": value_width(spec),
        "image_bytes": image.image_bytes(spec),
        "saved_rows": saved_rows(spec),
        "image_tag": image.IMAGE_TAG,
        "layout": own_layout(spec),
        "released": released_layout(spec),
        "trap_safe": trap_safe,
        "unrolled": unrolled,
        "unrolls": unrolls,
        "lit": literal,
        "item": item,
        "has": lambda op: Op[op] in operations(spec),
        "symbol": lambda name: Symbol((name,)),
        "bound": Bound,
        "operand": operand,
        "interval": Operand,
        "formulas": partial(formulas, precision=spec.format),
        "condition": partial(condition, precision=spec.format),
        "searches": [search_of(each, spec.format) for each in spec.definitions.tables.values()],
        "inlines_prediction": unrolled and spec.n <= _LONGEST_INLINED,
        "regressor_fits_registers": unrolled and spec.n <= _FITS_REGISTERS,
    }
    hooks, family = Hooks(spec.pipeline, variables), FamilyMacros(spec.family, variables)
    variables |= {"hook": hooks.hook, "hooks": hooks.hooks, "through": hooks.through, "family": family}
    variables["signature"] = SimpleNamespace(**signatures(spec, family))
    return variables
