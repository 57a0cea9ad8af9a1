"""How a tuned spec's warm start compares with the estimator carried on from the log.

python -m tests.bench.warm_start [KIND ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

import codegen
from codegen.study.families import study_of
from codegen.study.report.tally import Tally
from tests.codegen.study.plants import running_plant, write_log
from tests.support import estigen

FLAGS = ("--u", "u", "--y", "y", "--arx", "2,1,1", "--set", "model.offset=true", "--forgetting", 0.998)
MEMORY, RUNS = 500, 10


def trial(folder, kind, rng):
    u, y = running_plant(rng, -1.6, 1600)
    log = write_log(folder / "log.csv", u=u, y=y)
    tuned = estigen("tune", "--log", log, *FLAGS, "--estimator", kind, "--json").json["spec"]
    warm, figures = codegen.build(tuned), {}
    same = running_plant(rng, -1.6, MEMORY)
    tally, result = Tally(study_of(warm.spec)), warm.run(*same)
    tally.add(result, same[0][:, None], same[1][:, None], np.empty((MEMORY, 0)))
    figures["largest error of a1, same plant"] = np.abs(result.theta[:, 0] + 1.6).max()
    figures["last error"] = result.theta[-1, 0] + 1.6
    facts, _ = tally.summarise(warm, ["u"], ["y"])
    figures["stated"] = facts["standard_deviation"]["a1"] or np.nan

    cold = {key: value for key, value in tuned["estimator"].items() if key not in ("theta0", "p0")}
    carried = codegen.build(tuned | {"estimator": cold})
    carried.run(u, y)
    u, y = running_plant(rng, -1.4, 3 * MEMORY + 20)
    for row in range(2):  # the two logs do not join up
        carried.hold([u[row]], y[row])
    warm.init()
    for name, module in (("warm", warm), ("carried on", carried)):
        errors = module.run(u[2:], y[2:]).theta[:, 0] + 1.4
        figures |= {f"a1 moved by 0.2, {name}, memory {k}": errors[k * MEMORY - 1] for k in (1, 3)}
    return figures


def main(kinds):
    with tempfile.TemporaryDirectory() as scratch:
        for kind in kinds:
            runs = [trial(Path(scratch), kind, np.random.default_rng(seed)) for seed in range(RUNS)]
            print(f"{kind}: root mean square of {RUNS} runs")
            for name in runs[0]:
                print(f"  {name}: {np.sqrt(np.mean([run[name] ** 2 for run in runs])):.3f}")


if __name__ == "__main__":
    main(sys.argv[1:] or ["robust", "rls"])
