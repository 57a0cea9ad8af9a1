"""A result as CSV, in digits that read back to the same bits."""

import numpy as np

from codegen.study.study import Study
from pyref.core.result import Result
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.spec.user_names import SUFFIXES

_DIGITS = {"float32": "%.9g", "float64": "%.17g", "fixed": "%.12g"}


def unlisted_parameters(spec: Spec) -> list[int]:
    """The places in theta of those that are not shown as quantities."""
    listed = {quantity.name for quantity in spec.quantities}
    return [index for index, name in enumerate(spec.parameter_names) if name not in listed]


def header(study: Study[Spec]) -> str:
    spec, outputs = study.spec, study.spec.model.outputs
    suffixes = [str(i + 1) for i in range(outputs)] if outputs > 1 else [""]
    if outputs > 1 and study.sensors:
        suffixes = [f"_{study.wording.symbols[i]}" for i in study.sensors]
    leading = [spec.parameter_names[index] for index in unlisted_parameters(spec)]
    leading += [part + suffix for part in study.row_parts for suffix in suffixes]
    quantities = [each.name + part for each in spec.quantities for part in ("", *SUFFIXES)]
    return ",".join([*leading, "status", *quantities, *spec.alarms]) + "\n"


def rows(study: Study[Spec], result: Result) -> str:
    digits = _DIGITS[result.spec.precision]
    parts = (getattr(result, part) for part in study.row_parts)
    table = np.column_stack([result.theta[:, unlisted_parameters(result.spec)], *parts, result.status])
    text = _lines(table, [digits] * (table.shape[1] - 1) + ["%d"])
    if not result.quantities:
        return text
    readings, alarms = result.quantities.values(), [*(result.alarms or {}).values()]
    table = np.column_stack(
        [part for each in readings for part in (each.value, each.deviation, each.trusted)] + alarms
    )
    # They change only at an update, and printing is the slow part.
    is_new = np.r_[True, (table[1:] != table[:-1]).any(axis=1)]
    tails = _lines(table[is_new], [digits, digits, "%d"] * len(readings) + ["%d"] * len(alarms)).splitlines()
    places = (np.cumsum(is_new) - 1).tolist()
    return "".join(f"{line},{tails[place]}\n" for line, place in zip(text.splitlines(), places, strict=True))


def _lines(table: Array, styles: list[str]) -> str:
    return ((",".join(styles) + "\n") * len(table)) % tuple(table.ravel().tolist())
