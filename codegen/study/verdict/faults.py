"""Faults that any log can have: refused rows, a stall, and many outliers."""

from codegen.study.verdict.finding import Finding, listed
from codegen.study.verdict.record import Record
from pyref.core.spec import Spec
from pyref.status import Status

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


def stall(spec: Spec, record: Record, symptoms: list[Finding]) -> Finding | None:
    """It stands for the `symptoms`, which would blame the model, and is no milder than they are."""
    if (share := record.stalled / record.samples) <= MANY:
        return None
    is_grave = bool(record.latest["status"] & Status.STALLED) or any(each.is_grave for each in symptoms)
    return Finding(
        "learning stalled",
        f"the status is STALLED in {share:.0%} of the log: a sensor seems frozen, or gaps stopped the "
        "learning. Look for a reading that stands still and for missing rows, and leave that stretch out.",
        spec.parameter_names if is_grave else tuple(name for each in symptoms for name in each.withheld),
        is_grave,
    )


def many_outliers(share: float) -> Finding | None:
    if share <= MANY:
        return None
    return Finding(
        "many outliers",
        f"{min(share, 1):.0%} of the recent samples were taken for outliers. Either the sensor is faulty, or "
        "the model does not fit and good samples were thrown away. See --plot, and try estigen tune.",
        is_grave=bool(share > 3 * MANY),
    )
