"""Reads the logs for `tune`, and says what it proposes for a polynomial model."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from codegen.study.families import study_of
from codegen.study.families.regression.columns import ArraySelection
from codegen.study.families.regression.fitting.signals import Signals
from codegen.study.families.regression.tune import proposal as proposals
from codegen.study.families.regression.tune.choices import Choices
from codegen.study.families.regression.tune.proposal import Fits, Proposal, Ranked
from codegen.study.fitting.score import percent
from codegen.study.logs.samples import Samples
from codegen.study.tune.job import Job, Tuned, check_length, last_rows, with_sample_time
from codegen.study.verdict.finding import wrong_sample_time
from pyref import EstigenError

_MAX_SAMPLES = 50_000


def tune(job: Job, choices_type: type[Choices]) -> Tuned:
    selection = ArraySelection(job.columns)
    samples = Samples(job.log, selection)
    signals, test = _load(samples), None
    if job.test_log:
        test = _load(Samples(job.test_log, selection))
        if test.u.shape[1] != signals.u.shape[1]:
            raise EstigenError(
                f"{job.test_log.path} has {test.u.shape[1]} inputs, "
                f"but {job.log.path} has {signals.u.shape[1]}."
            )
    given = with_sample_time(job.given, samples)
    choices = choices_type(given, signals, bool(job.columns.x), job.max_order, job.max_delay)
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
    notes += [f"On {Path(job.test_log.path).name}: {_describe(tested)}."] if job.test_log and tested else []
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
    text = "\n".join(_table(proposal) + ([] if job.prints_spec else [notes[1], *notes[3:]]))
    return Tuned(text, data, proposals.revision(proposal, choices, notes), warnings, samples.log.warnings)


def _load(samples: Samples) -> Signals:
    u, y, z = last_rows(samples, _MAX_SAMPLES)
    # No estimator accepts more than this, and its square would overflow the batch fits.
    u, y = (np.where(np.abs(signal) < 1e100, signal, np.nan) for signal in (u, y))
    signals = Signals(u, y[:, 0], z)
    check_length(signals.present)
    return signals


def _table(proposal: Proposal) -> list[str]:
    knob = proposal.spec.pipeline.knob or ""
    rows = [("", "model", "estimator", knob, "score", "one-step fit", "free-run fit")]
    for rank, ranked in enumerate(proposal.ranking, 1):
        spec, fits = ranked.spec, ranked.fits
        value = f"{spec.estimator[knob]:g}" if knob else ""
        figures = f"{ranked.score:#.4g}", percent(fits.prediction), percent(fits.simulation)
        rows.append((str(rank), study_of(spec).describe_model(), spec.kind, value, *figures))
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
