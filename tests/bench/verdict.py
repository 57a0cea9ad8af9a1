"""How often `run` warns of a right model on healthy data, and how often it names a fault's cause.

python -m tests.bench.verdict [FIRST_SEED]
"""

import sys
from collections import Counter

import numpy as np

from tests.codegen.study.verdicts import FAULTY, HEALTHY, summary

SEEDS = 20


def causes(log, estimator, guards, first_seed):
    for seed in range(first_seed, first_seed + SEEDS):
        facts = summary(*log(np.random.default_rng(seed)), guards, **estimator)
        yield "; ".join(facts["verdict"]["causes"])


def main(first_seed):
    for name, (log, estimator, guards) in HEALTHY.items():
        alarms = Counter(filter(None, causes(log, estimator, guards, first_seed)))
        print(f"{name}: {alarms.total()} false alarms in {SEEDS}", dict(alarms) or "")
    for name, (log, estimator, cause) in FAULTY.items():
        others = Counter(found for found in causes(log, estimator, {}, first_seed) if cause not in found)
        print(f"{name}: {SEEDS - others.total()} of {SEEDS} named", dict(others) or "")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
