"""Scores `estigen fit` for docs/fit.md. Run: python -m tests.bench.fits [--fits N] [CASE ...]"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from pyref.spec.text import to_toml
from tests import fit_cases as cases

FIRST_SEED = 9000  # none of which the fit was developed on


def summary(name, fits, successes, remark):
    ratios = np.array([list(each.facts["free_run_ratio"].values()) for each in fits], float)
    low, high = np.sort(ratios.sum(axis=1))[[0, -1]]
    remark = f"ratio under 0.8 in {sum(ratios[:, 0] < 0.8)}, with deviation {low:.2f} to {high:.2f}; {remark}"
    methods = Counter(each.facts["method"] for each in fits)
    print(
        f"{name:<17}{successes:2} of {len(fits)} succeed; free run in {methods['free-run']}; {remark}",
        flush=True,
    )


def simulated(folder, name, count):
    """Each fit has a log of its own, and its firmware is judged on another."""
    fits, errors, scores, successes, misled = [], [], [], 0, 0
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        log, other = cases.simulated(name, seed), cases.simulated(name, seed + 1000)
        fits.append(
            found := cases.fit(folder, cases.misguessed(cases.spec_of(name, log), seed), [log.signals])
        )
        errors.append(found.errors(log.truth))
        successes += found.succeeds(log.truth)
        misled += any(
            found[key]["trusted"] and error > 0.25 for key, error in zip(log.truth, errors[-1], strict=True)
        )
        scores.append(list(cases.tracked(found.module(), other.signals, other.states).values()))
    error, coverage = np.mean(scores, axis=0).T
    states = ", ".join(
        f"{n} {e:.2g} ({c:.0%})" for n, e, c in zip(other.states, error, coverage, strict=True)
    )
    delays = Counter(length for each in fits for length in each.facts["delays"].values())
    remark = f"parameters {np.mean(errors):.2%} off, the worst {np.max(errors, axis=1).mean():.2%}; "
    remark += f"determined but 25% wrong in {misled}; {states}" + f"; delays {dict(delays)}" * bool(delays)
    summary(name, fits, successes, remark)


def real(folder, name, count):
    """The truth is the fit from good guesses."""
    tables, (log, test), score = REAL[name][0](), map(cases.real_log, REAL[name][1]), REAL[name][2]
    good = cases.fit(folder, tables, [log], tests=[test])
    truth = {key: good[key]["value"] for key in tables["parameters"]}
    fits = [
        cases.fit(folder, cases.misguessed(tables, FIRST_SEED + i), [log], tests=[test]) for i in range(count)
    ]
    scores = [score(each) for each in fits]
    spans = {key: [each[key] for each in scores] for key in scores[0]}
    remark = ", ".join(f"{key} {np.median(x):.3g} ({min(x):.3g} to {max(x):.3g})" for key, x in spans.items())
    summary(name, fits, sum(each.succeeds(truth) for each in fits), remark)


def cell_score(found):
    scores = {f"{1000 * offset:+.0f} mA": cases.cell_scores(found, offset) for offset in (0, 0.025, -0.025)}
    return {
        f"{part} {key}": pair[i]
        for key, pair in scores.items()
        for i, part in enumerate(("points", "coverage"))
    }


def tanks_score(found):
    return {"free run": found.facts["test_logs"][0]["readings"]["level"]["free_run_error"]}


def tclab_score(found):
    return dict(zip(("withheld sensor", "coverage"), cases.withheld_sensor(found), strict=True))


REAL = {
    "cell": (cases.cell, ("cell_cycle1", "cell_us06"), cell_score),
    "tanks": (cases.tanks, ("tanks_train", "tanks_test"), tanks_score),
    "tclab": (cases.tclab, ("tclab_a", "tclab_b"), tclab_score),
}


def timed(folder, name):
    """The whole command on about 10,000 rows, with an empty cache."""
    if name == "cell":
        tables, logs = cases.cell(), [cases.real_log("cell_cycle1")]
    else:
        made = [cases.simulated(name, FIRST_SEED + i) for i in range(4)]
        tables, logs = cases.spec_of(name, made[0]), [each.signals for each in made]
        kept = 10_000 - 3 * len(next(iter(logs[0].values())))
        logs = logs[:3] + [{key: values[:kept] for key, values in logs[3].items()}] * (kept > 0)
    (spec := folder / "timed.toml").write_text(to_toml(cases.misguessed(tables, FIRST_SEED)))
    flags = [word for i, log in enumerate(logs) for word in ("--log", cases.save(folder / f"{i}.csv", log))]
    environment = os.environ | {"ESTIGEN_CACHE": str(folder / f"cache-{name}")}
    start, before = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(
        [sys.executable, "-m", "codegen", "fit", spec, *flags],
        env=environment,
        check=True,
        capture_output=True,
    )
    rows = sum(len(next(iter(log.values()))) for log in logs)
    seconds, processor = time.perf_counter() - start, sum(os.times()[2:4]) - before
    print(f"{name:<17}{rows:,} rows in {seconds:.1f} s, or {processor:.1f} s of processor time", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*REAL, *cases.PLANTS, "time"])
    parser.add_argument("--fits", type=int, default=20)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.cases:
            if name == "time":
                for plant in ("cell", "hot_end", "winding", "pendulum", "two_mass"):
                    timed(Path(scratch), plant)
            else:
                (real if name in REAL else simulated)(Path(scratch), name, args.fits)


if __name__ == "__main__":
    main()
