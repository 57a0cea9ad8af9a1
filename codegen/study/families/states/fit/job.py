"""From a spec and its logs to the fitted spec."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from tqdm import tqdm

from codegen.study.families.states.fit import estimates, methods, present, search
from codegen.study.families.states.fit.cautions import cautions
from codegen.study.families.states.fit.likelihood import Likelihood, Point
from codegen.study.families.states.fit.plot import draw
from codegen.study.families.states.fit.recordings import check_informative, recording, signals_of
from codegen.study.families.states.fit.replays import replay
from codegen.study.families.states.fit.result import Result, with_keys
from codegen.study.families.states.fit.runs import Recording
from codegen.study.families.states.fit.trial import Trial
from codegen.study.families.states.fit.uncertainty import with_forgetting, with_least_noise
from codegen.study.families.states.fit.unknowns import Unknowns
from codegen.study.fit_job import FitJob, Fitted
from codegen.study.logs.samples import Samples
from codegen.study.logs.selection import SignalSelection
from codegen.study.spec_text import Revision
from codegen.study.tune.job import with_sample_time
from pyref import EstigenError, load_spec
from pyref.families.states.spec import read_model
from pyref.families.states.spec.equations import LONGEST_DELAY
from pyref.families.states.spec.model import StateSpec
from pyref.spec.equations import open_delays

_WORTH_THREADS = 2000  # rows


def fit(job: FitJob, subject: str) -> Fitted:
    if not 0 <= (job.max_delay or 0) <= LONGEST_DELAY:
        raise EstigenError(f"--max-delay runs from 0 to {LONGEST_DELAY}.")
    # A fault in the spec shows before a log is read, and the log may yet give the sample time.
    names = read_model({"sample_time": 1e-6} | job.given).signal_names
    readers = [
        Samples(each, SignalSelection(job.columns, names, subject)) for each in (*job.logs, *job.test_logs)
    ]
    signals = [signals_of(each) for each in readers]
    given = with_sample_time(job.given, readers[0])
    spec, warnings = _with_stand_ins(given), list[str]()
    recordings = [recording(spec, *each, warnings) for each in zip(readers, signals, strict=True)]
    logs, tests = recordings[: len(job.logs)], recordings[len(job.logs) :]
    with tqdm(total=1 + methods.STEPS, desc="fitting", leave=False, disable=None) as bar:
        trial = Trial(spec, read_model(given), job.compiler)
        check_informative(trial, logs, tests)
        bar.update()
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            mapper = pool.map if sum(map(len, logs)) >= _WORTH_THREADS else map
            likelihood = Likelihood(trial, Unknowns(trial, logs, _longest_delay(job, logs)), logs, mapper)
            optima = search.by_likelihood(likelihood, bar.update)
            _check_usable(likelihood, optima[0])
            choice = methods.choose(likelihood, optima, job.method, bar.update)
    result = _conclude(spec, likelihood, choice, tests, is_forced=bool(job.method))
    warnings += cautions(result)
    tables = result.completed(given)
    load_spec(tables)  # so that what is written can be generated
    return Fitted(
        present.as_text(result),
        result.facts() | {"spec": tables},
        Revision(tables, present.heading(result, warnings)),
        warnings,
        [warning for each in readers for warning in each.log.warnings],
        partial(draw, result),
        partial(present.report, result, warnings),
    )


def _with_stand_ins(given: Mapping[str, Any]) -> StateSpec:
    """So that every other key is checked before the search."""
    model = read_model(given)
    keys = {
        section: {each.name: {"noise": 1.0} for each in entries}
        for section, entries in (("signals", model.sensors), ("states", model.states))
    }
    spec = load_spec(with_keys(given, keys, [1] * len(open_delays(given)), 1))
    assert isinstance(spec, StateSpec)
    return spec


def _longest_delay(job: FitJob, logs: Sequence[Recording]) -> int:
    usual = min(int(max(len(log) / log.rows_in_sample for log in logs)) // 5, LONGEST_DELAY)
    return usual if job.max_delay is None else job.max_delay


def _check_usable(likelihood: Likelihood, best: Point) -> None:
    if best.cost < math.inf:
        return
    setting = likelihood.unknowns.setting(likelihood.unknowns.first, best.substeps)
    raise EstigenError(
        f"{likelihood.trial.failure(setting, likelihood.logs)}, and other guesses fail too. A root or a "
        "logarithm may have met a negative number, or a divisor may be 0. Check the starts, and give the "
        "states bounds."
    )


def _conclude(
    spec: StateSpec,
    likelihood: Likelihood,
    choice: methods.Choice,
    tests: Sequence[Recording],
    is_forced: bool,
) -> Result:
    if choice.method not in choice.candidates:
        raise EstigenError("the model fails in a free run of this log. Use --method likelihood.")
    trial = likelihood.trial
    point = with_forgetting(likelihood, with_least_noise(likelihood, choice.chosen.point))
    setting = likelihood.unknowns.setting(point.values, point.substeps)
    trial.check_stiffness(setting, likelihood.logs, point.run.states)
    by_method = {
        name: estimates.parameter_estimates(likelihood, each) for name, each in choice.candidates.items()
    }
    return Result(
        spec,
        choice,
        is_forced,
        by_method,
        list(estimates.output_estimates(spec, likelihood, choice.chosen, by_method[choice.method])),
        list(estimates.state_estimates(likelihood, point, choice.chosen)),
        dict(zip((each.name for each in trial.sensors), setting.reading_noise.tolist(), strict=True)),
        point.substeps,
        [replay(trial, setting, log, log in tests) for log in (*likelihood.logs, *tests)],
    )
