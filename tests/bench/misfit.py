"""Scores the alarm misfit for docs/trust.md. Run: python -m tests.bench.misfit"""

import numpy as np

from tests import equation_plants as plants
from tests.hot_end import FAULTS, FORMS, HotEnd, run, with_misfit

SEEDS = range(9100, 9125)  # none of which the alarm was developed on
HEALTHY_ROWS, FAULT_ROW, GLITCHES = 40_000, 9000, 0.002


def is_raised(tables, signals):
    return run(tables, signals).alarms["broken"]


def lives(seed):
    """A plant's healthy log, and one for each fault."""
    rng = np.random.default_rng(seed)
    plant = HotEnd.drawn(rng)
    faulty = {fault: plant.log(rng, 2 * FAULT_ROW, fault, FAULT_ROW, GLITCHES) for fault in FAULTS}
    return plant.log(rng, HEALTHY_ROWS, glitches=GLITCHES)[0], faulty


def score(tables, logs):
    false = sum(is_raised(tables, healthy).any() for healthy, _ in logs)
    parts = [f"false in {false} of {len(logs)} lives, which have {len(logs) * HEALTHY_ROWS:,} samples"]
    for fault in FAULTS:
        after = [is_raised(tables, signals)[start:] for signals, start in (each[fault] for _, each in logs)]
        seconds = np.array([each.argmax() * HotEnd.step if each.any() else np.inf for each in after])
        parts.append(
            f"{fault} {np.median(seconds):.1f} s median, {seconds.max():.1f} s at most, "
            f"{(seconds <= 15).sum()} within 15 s"
        )
    return "; ".join(parts)


def main():
    logs = [lives(seed) for seed in SEEDS]
    for form in FORMS:
        for ranged in (False, True):
            label = form + ", with a range" * ranged
            print(f"{label}: {score(HotEnd().spec(form, ranged), logs)}", flush=True)
    for name, plant in plants.PRESET_PLANTS.items():
        cases = [plant(np.random.default_rng(seed)) for seed in SEEDS[:10]]
        false = sum(is_raised(with_misfit(case.spec), case.signals).any() for case in cases)
        print(f"preset {name}: false in {false} of {len(cases)} logs", flush=True)


if __name__ == "__main__":
    main()
