"""How often `tune` finds a simulated plant's orders and delay, and how long it takes with an empty cache.

python -m tests.bench.tune [FIRST_SEED]
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np

from pyref import load_spec
from pyref.families.regression import analysis
from tests.codegen.study.plants import random_plant, write_log
from tests.codegen.study.verdicts import motor, steps
from tests.support import estigen


def tune(folder, seed, rows, spikes):
    rng = np.random.default_rng(seed)
    plant = random_plant(rng)
    u, y = plant.log(rng, rows, spikes)
    log = write_log(folder / "log.csv", u=u, y=y)
    model = estigen("tune", "--log", log, "--u", "u", "--y", "y", "--json").json["spec"]["model"]
    return plant.orders, (model["na"], model["nb"], model["nk"])


def noisy_motor(folder, seed):
    """The order, and the relative error of the slower time constant."""
    rng = np.random.default_rng(seed)
    u = steps(rng, 4000)
    log = write_log(folder / "log.csv", u=u, y=motor(rng, u, sensor=0.015))
    spec = load_spec(estigen("tune", "--log", log, "--u", "u", "--y", "y", "--json").json["spec"])
    return spec.model.na, analysis.modes(spec, spec.estimator["theta0"])[0].time_constant / 10 - 1


def main(first_seed):
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["ESTIGEN_CACHE"] = scratch
        start = sum(os.times()[:4])
        tune(Path(scratch), first_seed, 10_000, 0.05)
        print(f"10,000 rows: {sum(os.times()[:4]) - start:.1f} s of processor time")
        for spikes in (0.0, 0.05):
            pairs = [tune(Path(scratch), seed, 2000, spikes) for seed in range(first_seed, first_seed + 20)]
            misses = [f"{true} as {found}" for true, found in pairs if true != found]
            print(f"{spikes:.0%} spikes: {20 - len(misses)} of 20", *misses)
        errors = [noisy_motor(Path(scratch), seed) for seed in range(first_seed, first_seed + 20)]
        orders, worst = [order for order, _ in errors], max(abs(error) for _, error in errors)
        print(f"1.5% sensor noise: orders up to {max(orders)}, and a time constant within {worst:.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
