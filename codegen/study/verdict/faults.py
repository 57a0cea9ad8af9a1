"""Faults that any log can have: refused rows, and many outliers."""

from codegen.study.verdict.finding import Finding, listed
from codegen.study.verdict.record import Record
from pyref.core.spec import Spec

MANY = 0.1  # of the samples


def refused_rows(spec: Spec, record: Record, names: list[str], accepted: int) -> Finding | None:
    """`names` are those of the inputs and then of the outputs."""
    if not record.too_large:
        if accepted:
            return None
        warning = "no row is whole, so nothing was learnt. Bring the signals to one time base."
        return Finding("every row was refused", warning, spec.parameter_names)
    columns = listed(tuple(repr(name) for name, size in zip(names, record.largest, strict=True) if size))
    seen = (
        f"{record.too_large:,} of {record.samples:,} rows were refused, as {columns} reached "
        f"{record.largest.max():.4g}, past guards.input_limit = {spec.guards['input_limit']:g}."
    )
    if record.too_large < MANY * record.samples:
        advice = "If those readings are true, raise the limit."
        return Finding("some rows were refused", f"{seen} {advice}", is_grave=False)
    advice = "Subtract the signal's level, or scale it down; or raise the limit, with --precision float64."
    cause = "many rows were refused" if accepted else "every row was refused"
    return Finding(cause, f"{seen} {advice}", () if accepted else spec.parameter_names)


def many_outliers(share: float) -> Finding | None:
    if share <= MANY:
        return None
    return Finding(
        "many outliers",
        f"{min(share, 1):.0%} of the recent samples were taken for outliers. Either the sensor is faulty, or "
        "the model does not fit and good samples were thrown away. See --plot, and try estigen tune.",
        is_grave=bool(share > 3 * MANY),
    )
