"""Propose a spec from a log: orders, delay, offset or prefilter, forgetting, estimator and a warm start.

For a spec with an equation, it chooses the bandwidth and each delay(x) that is left open.
Every key that a SPEC file or a flag gives is held fixed.

examples:
  estigen tune --log motor.csv --u volts --y speed --name motor -o motor.toml
  estigen tune --log id.csv --test-log valid.csv --u duty --y volts --estimator rls --set model.nk=1
  estigen tune heater.toml --log step.csv --signal power=Q1 -o tuned.toml
"""

import argparse
import sys
from collections import deque
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from codegen.cli import tune_equation
from codegen.cli.log_options import Samples, add_log_arguments, check_outputs
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, given_keys
from codegen.emit import stamp
from codegen.emit.files import replacing
from codegen.study.fitting.free_run import percent
from codegen.study.fitting.signals import Signals
from codegen.study.report.summary import describe_model
from codegen.study.tune import equations
from codegen.study.tune import proposal as proposals
from codegen.study.tune.choices import Choices
from codegen.study.tune.proposal import Fits, Proposal, Ranked
from codegen.study.verdict.doubt import wrong_sample_time
from pyref import EstigenError, load_spec
from pyref.families import USUAL
from pyref.families.equation.spec.tables import is_equation
from pyref.precision import PRECISIONS, Array

_Tuned = tuple[Outcome, str, list[str]]  # what to print, the spec's text, and the warnings

_MAX_SAMPLES, _MAX_EQUATION_SAMPLES = 50_000, 250_000
_MAX_ORDER, _MAX_DELAY = 12, 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    search = parser.add_argument_group("search")
    search.add_argument(
        "-o", "--output", type=Path, metavar="SPEC", help="write the spec (default: print it)"
    )
    search.add_argument("--force", action="store_true", help="also replace a tuned spec that was edited")
    search.add_argument("--test-log", metavar="FILE", help="a second log, on which the result is only tested")
    search.add_argument("--max-order", type=int, default=4, metavar="N", help="of A and of B (default: 4)")
    search.add_argument(
        "--max-delay",
        type=int,
        metavar="N",
        help="in samples (default: 100, or a tenth of the log; a fifth for an equation)",
    )
    add_log_arguments(parser, required=True)


def execute(args: argparse.Namespace) -> Outcome:
    if not 1 <= args.max_order <= _MAX_ORDER or not 0 <= (args.max_delay or 0) <= _MAX_DELAY:
        raise EstigenError(
            f"--max-order runs from 1 to {_MAX_ORDER}, and --max-delay from 0 to {_MAX_DELAY}."
        )
    check_outputs({"-o": args.output} if args.output else {}, [args.log, args.test_log, args.spec])
    if args.output:
        _check_replaceable(args.output, args.force)
    given = given_keys(args)
    samples = Samples(args, None, _signal_names(given))
    outcome, toml, warnings = (_tune_equation if is_equation(given) else _tune_model)(args, given, samples)
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if args.output:
        _check_replaceable(args.output, args.force)  # again, as the search took a while
        with replacing(args.output) as draft:
            draft.write_bytes(stamp.sealed(f"{toml}\n# Yours to edit. {stamp.STAMP}\n".encode()))
    data = {"warnings": samples.log.warnings + warnings, "files": [str(args.output)] if args.output else []}
    return Outcome(
        outcome.text + (f"\nwrote {args.output}" if args.output else f"\n\n{toml}"), outcome.data | data
    )


def _signal_names(given: dict[str, Any]) -> tuple[str, ...]:
    """The spec may not load before the log has given it a sample time."""
    if not is_equation(given):
        return ()
    if "sample_time" not in given and isinstance(given.get("signals"), dict) and given["signals"]:
        return tuple(given["signals"])
    return equations.provisional(given).model.signal_names


def _tune_equation(args: argparse.Namespace, given: dict[str, Any], samples: Samples) -> _Tuned:
    signals, test = _last_rows(samples, _MAX_EQUATION_SAMPLES)[0], _test_log(args, given)
    proposals.check_length(~np.isnan(signals.sum(axis=1)))
    completion = equations.complete(_with_sample_time(given, samples), signals, args.max_delay)
    tested = _last_rows(test, _MAX_EQUATION_SAMPLES)[0] if test else None
    if mistimed := wrong_sample_time(load_spec(completion.tables), samples.log.sample_time):
        raise EstigenError(mistimed.warning)
    return tune_equation.present(completion, signals, tested, Path(samples.log.label).name)


def _tune_model(args: argparse.Namespace, given: dict[str, Any], samples: Samples) -> _Tuned:
    signals, test_samples = _load(samples), _test_log(args, given)
    test = _load(test_samples) if test_samples else None
    if test and test.u.shape[1] != signals.u.shape[1]:
        raise EstigenError(
            f"{args.test_log} has {test.u.shape[1]} inputs, but {args.log} has {signals.u.shape[1]}."
        )
    choices = Choices(
        _with_sample_time(given, samples), signals, bool(args.x), args.max_order, args.max_delay
    )
    proposal = proposals.propose(choices, signals, samples.input_names, samples.output_names[0])
    mistimed = wrong_sample_time(proposal.spec, samples.log.sample_time)
    tested = proposals.fits_on(proposal, test) if test else None
    signal_names = f"{samples.output_names[0]} from {', '.join(samples.input_names) or 'its own past'}"
    notes = [
        f"Proposed by estigen tune from {Path(samples.log.label).name}: {signal_names}.",
        f"{len(signals):,} samples: {np.count_nonzero(~signals.present):,} missing, and "
        f"{proposal.set_aside:,} set aside as outliers or just after one.",
        f"On the last third: {_describe(proposal.ranking[0].fits)}.",
    ]
    notes += [f"On {Path(args.test_log).name}: {_describe(tested)}."] if tested else []
    data = {
        "spec": proposal.spec.to_dict(),
        "ranking": [_ranked_data(ranked) for ranked in proposal.ranking],
        "estimators": proposal.estimators,
        "test": tested and _fit_data(tested),
        "samples": len(signals),
        "set_aside": proposal.set_aside,
        "verdict": proposal.verdict,
    }
    warnings = ([mistimed.warning] if mistimed else []) + proposal.warnings
    text = "\n".join(_table(proposal) + ([notes[1], *notes[3:]] if args.output else []))
    return Outcome(text, data), proposals.as_toml(proposal, choices, notes), warnings


def _test_log(args: argparse.Namespace, given: dict[str, Any]) -> Samples | None:
    flags = argparse.Namespace(**vars(args) | {"log": args.test_log})
    return Samples(flags, None, _signal_names(given)) if args.test_log else None


def _with_sample_time(given: dict[str, Any], samples: Samples) -> dict[str, Any]:
    low, high = USUAL.key("", "sample_time").limits(PRECISIONS["float64"])
    logged = samples.log.sample_time or 0
    return given | {"sample_time": logged} if "sample_time" not in given and low <= logged <= high else given


def _check_replaceable(path: Path, force: bool) -> None:
    try:
        old = path.read_bytes() if path.is_file() else b""
    except OSError as error:
        raise EstigenError(f"cannot read {path}: {error.strerror}; nothing was written.") from None
    stamp.check_replaceable(path, old or None, force, "-o")  # an empty file holds nothing to lose


def _last_rows(samples: Samples, most: int) -> tuple[Array, Array, Array]:
    """The log's last samples, which are the ones that a warm start should come from."""
    kept: deque[tuple[Array, Array, Array]] = deque()
    rows = 0
    for chunk in samples:
        if chunk[1].shape[1] > 1:
            raise EstigenError("tune takes one output. Give --y one column.")
        kept.append(chunk)
        rows += len(chunk[1])
        while rows - len(kept[0][1]) >= most:
            rows -= len(kept.popleft()[1])
    if samples.log.rows > most:
        print(f"warning: {samples.log.label}: only its last {most:,} samples are used.", file=sys.stderr)
    u, y, z = (np.concatenate(parts)[-most:] for parts in zip(*kept, strict=True))
    return u, y, z


def _load(samples: Samples) -> Signals:
    u, y, z = _last_rows(samples, _MAX_SAMPLES)
    # No estimator accepts more than this, and its square would overflow the batch fits.
    u, y = (np.where(np.abs(signal) < 1e100, signal, np.nan) for signal in (u, y))
    signals = Signals(u, y[:, 0], z)
    proposals.check_length(signals.present)
    return signals


def _table(proposal: Proposal) -> list[str]:
    knob = proposal.spec.pipeline.knob or ""
    rows = [("", "model", "estimator", knob, "score", "one-step fit", "free-run fit")]
    for rank, ranked in enumerate(proposal.ranking, 1):
        spec, fits = ranked.spec, ranked.fits
        value = f"{spec.estimator[knob]:g}" if knob else ""
        figures = f"{ranked.score:#.4g}", percent(fits.prediction), percent(fits.simulation)
        rows.append((str(rank), describe_model(spec), spec.kind, value, *figures))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        *(
            "  ".join(f"{cell:{'<' if i < 4 else '>'}{widths[i]}}" for i, cell in enumerate(row))
            for row in rows
        ),
        "The score is a typical prediction error; a near tie goes to the smaller model.",
        "The fits are on the log's last third: 100% is exact, and 0% no better than the mean.",
        "",
        f"Estimator: {proposal.spec.kind}. Scores with the outliers left in: "
        + ", ".join(f"{kind} {score:#.4g}" for kind, score in proposal.estimators.items())
        + ".",
        f"Verdict: {proposal.verdict['text']}",
    ]


def _describe(fits: Fits) -> str:
    return f"one-step fit {percent(fits.prediction)}, free-run fit {percent(fits.simulation)}"


def _fit_data(fits: Fits) -> dict[str, Any]:
    return {f"{name}_fit": value for name, value in asdict(fits).items()}


def _ranked_data(ranked: Ranked) -> dict[str, Any]:
    spec = ranked.spec
    knob = {spec.pipeline.knob: spec.estimator[spec.pipeline.knob]} if spec.pipeline.knob else {}
    return {
        "model": spec.to_dict()["model"],
        "estimator": spec.kind,
        **knob,
        "score": ranked.score,
        **_fit_data(ranked.fits),
    }
