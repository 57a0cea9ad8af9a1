"""Judges an equation model, whose module already knows its noise and says what it trusts."""

from collections.abc import Iterator

import numpy as np

from codegen.study.families.equation.balance import Balance, balance
from codegen.study.families.equation.dependence import dependence
from codegen.study.fitting.least_squares import least_squares
from codegen.study.fitting.score import fit, percent
from codegen.study.verdict import correlation
from codegen.study.verdict.ending import Ending
from codegen.study.verdict.faults import MANY, many_outliers
from codegen.study.verdict.finding import Finding, listed, span
from codegen.study.verdict.record import Record
from codegen.study.verdict.trust import untrusted
from codegen.study.verdict.verdict import Comparison, Verdict
from pyref import Estimator, Status
from pyref.expressions.tree import Number, names, text
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import Array

_WRONG_DELAY = "the delay is wrong"
_FEWEST_UPDATES = 8
_INDEPENDENT = 4  # updates after which the filter has forgotten white noise
_ROUGH, _POOR = 90.0, 60.0  # fits, in percent
_MOVED = 0.05  # a parameter, as a share of it
_NEGLIGIBLE = 0.05  # a term, as a share of the target's variation


def examine(spec: EquationSpec, ending: Ending, earlier: list[Finding], excited: Array | None) -> Verdict:
    rows = ending.record.rows() if excited is None else excited
    findings, comparison = _of_rows(spec, ending.module, ending.record, rows)
    return Verdict(earlier + findings, comparison)


def _of_rows(
    spec: EquationSpec, module: Estimator, record: Record, rows: Array
) -> tuple[list[Finding], Comparison | None]:
    """`rows` end where the plant last moved. This leaves the module in another state."""
    model, latest = spec.model, record.latest
    findings = list(_undefined_terms(rows))
    if latest["status"] & Status.WARMING_UP and not latest["value_deviation"].any():
        return [*findings, *([] if findings else [_too_few_updates(spec, record.samples)])], None
    known = (rows["status"] & (Status.BAD_SAMPLE | Status.WARMING_UP) == 0) & (rows["residual"] != 0).any(
        axis=1
    )
    # The first errors are those of an estimator that knows little yet.
    known &= rows["sample"] >= min(rows["sample"][-1] // 4, 100 * model.stride)
    updates = known.sum() / model.stride
    if updates >= _FEWEST_UPDATES:
        findings += filter(
            None, [many_outliers((rows["status"][known] & Status.OUTLIER != 0).sum() / updates)]
        )
    findings += _at_bounds(spec, latest)
    comparison, negligible = None, np.zeros(len(spec.quantities), bool)
    if updates >= _FEWEST_UPDATES:
        found = balance(module, rows["u"])
        known &= (found.target != 0).any(axis=1) | found.terms.any(axis=(1, 2))
    if known.sum() >= _FEWEST_UPDATES * model.stride:
        target = _with_steady_level(spec, found, known)
        comparison = _compare(rows, target, known)
        errors = rows["residual"][known], comparison.prediction_fit, bool(latest["trusted"].all())
        findings += list(_wrong_delay(spec, found, known)) or _misfit(spec, *errors)
        # No deviation is small beside a value of zero, and that is no fault of the log.
        reach = (np.abs(latest["value"]) + 2 * latest["value_deviation"])[: spec.n]
        sizes, variations = np.sqrt(np.mean(found.terms[known] ** 2, axis=0)), target[known].std(axis=0)
        negligible[: spec.n] = (reach * sizes <= _NEGLIGIBLE * variations[:, None]).all(axis=0) & (reach > 0)
        if not any(finding.cause == _WRONG_DELAY for finding in findings):
            findings += dependence(spec, module, rows["u"], ~negligible[: spec.n])
    if not any(finding.is_grave for finding in findings):
        findings += untrusted(spec, latest, rows[-len(rows) // 8 :], negligible)
    return findings, comparison


def _with_steady_level(spec: EquationSpec, found: Balance, known: Array) -> Array:
    """The target, less its level's rise from 0 whenever the filter starts. Any offset explains that rise."""
    target = found.target.copy()
    for equation, row in enumerate(spec.model.rows):
        for index, term in enumerate(row[:-1]):
            if isinstance(term, Number) and found.terms[known, equation, index].any():
                risen = found.terms[:, equation, index] / term.value
                level = risen[known] @ target[known, equation] / (risen[known] @ risen[known])
                target[:, equation] += level * (1 - risen)
                break
    return target


def _compare(rows: Array, target: Array, known: Array) -> Comparison:
    first = int(known.argmax())
    measured = np.where(known[:, None], target, np.nan)
    fits = [
        fit(side[known], errors[known]) for side, errors in zip(target.T, rows["residual"].T, strict=True)
    ]
    worst = min((each for each in fits if each is not None), default=None)
    return Comparison(
        rows["sample"][first:], measured[first:], (measured - rows["residual"])[first:], worst, None
    )


def _undefined_terms(rows: Array) -> Iterator[Finding]:
    whole = np.isfinite(rows["u"]).all(axis=1)
    if (share := (whole & (rows["status"] & Status.BAD_SAMPLE != 0)).mean()) > MANY:
        yield Finding(
            "a term is often undefined",
            f"in {share:.0%} of the rows a term is undefined or too large, as log(0) or 1/0 is. "
            "Check the columns and their units, or multiply the equation through by what it divides by.",
            is_grave=share > 3 * MANY,
        )


def _too_few_updates(spec: EquationSpec, samples: int) -> Finding:
    return Finding(
        "too few updates",
        f"the module updates once in {span(spec, spec.model.stride)}, and has not warmed up after "
        f"{span(spec, samples)}. Log for longer and without gaps, or raise model.bandwidth, as tune would.",
    )


def _at_bounds(spec: EquationSpec, latest: Array) -> Iterator[Finding]:
    theta, is_learnt = latest["theta"], latest["value_deviation"][: spec.n] > 0
    bounds = np.array(spec.pipeline.bounds).astype(spec.format.dtype)
    held = is_learnt & ((theta <= bounds[:, 0]) | (theta >= bounds[:, 1]))
    if at := tuple(name for name, is_held in zip(spec.parameter_names, held, strict=True) if is_held):
        advice = "Check the signs of the signals and of the terms, or widen the bounds."
        yield Finding(f"{listed(at)} at a bound", f"the data put {listed(at)} past a bound. {advice}", at)


def _wrong_delay(spec: EquationSpec, found: Balance, known: Array) -> Iterator[Finding]:
    """A term that comes too early or too late leaves its own rate of change in the residual."""
    model = spec.model
    delays = {source.name: source for source in model.sources if source.kind == "delay"}
    rows = known & np.roll(known, 1) & np.roll(known, -1)
    for equation, row in enumerate(model.rows if model.bandwidth and model.linear else ()):
        x, y = found.terms[:, equation], found.target[rows, equation]
        plain = least_squares(x[rows], y)
        for index in (index for index, term in enumerate(row[:-1]) if delays.keys() & names(term)):
            shifted = least_squares(np.column_stack([x, np.gradient(x[:, index])])[rows], y)
            moved = np.abs(shifted.theta[:-1] - plain.theta) > _MOVED * np.abs(shifted.theta[:-1])
            further = -shifted.theta[-1] / shifted.theta[index]
            if shifted.mean_square < plain.mean_square / 2 and moved.any() and abs(further) > 0.5:
                delayed = text(delays[min(delays.keys() & names(row[index]))].operand)
                yield Finding(
                    _WRONG_DELAY,
                    f"the equation balances far better if the term of {spec.parameter_names[index]} comes "
                    f"{'later' if further > 0 else 'sooner'}. Write delay({delayed}), and run tune.",
                    spec.parameter_names,
                )
                return


def _misfit(spec: EquationSpec, residuals: Array, fit: float | None, is_trusted: bool) -> Iterator[Finding]:
    """No equation is exact, so an error that is not noise counts only where it is large."""
    if fit is None or fit >= _ROUGH:
        return
    model = spec.model
    apart = residuals[:: _INDEPENDENT * model.stride if model.bandwidth else 1]
    limit = 3 * np.quantile(np.abs(apart), 0.75, axis=0) + 1e-300
    tie = max(map(correlation.with_itself, (np.clip(apart, -limit, limit) / limit).T))
    if tie > 0 or (fit < _POOR and not is_trusted):
        seen = f", and the residual is correlated with itself ({tie:+.2f})" * (tie > 0)
        yield Finding(
            "the equation does not fit",
            f"the equation's sides fit by {percent(fit)}{seen}. A term is missing, a delay is wrong, or a "
            "parameter changes and needs a memory. See --plot, and try estigen tune.",
            spec.parameter_names,
            is_grave=fit < _POOR,
        )
