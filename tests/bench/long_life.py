"""Drift over a long life, and recovery from an idle plant. Run: python -m tests.bench.long_life"""

import numpy as np

from pyref.families import KINDS
from tests.endurance import IDLE_PLANTS, drift, drift_bound, recovery

if __name__ == "__main__":
    print("| Estimator | Samples | Largest drift | Bound | Error after zeros | a constant | noise |")
    print("|---|---|---|---|---|---|---|")
    for kind in KINDS:
        samples = 10**8 if kind in ("rls", "robust") else 10**6
        ratios = [
            np.median([recovery(kind, idle, 10**6, seed) for seed in range(1, 6)]) for idle in IDLE_PLANTS
        ]
        cells = [f"`{kind}`", f"{samples:.0e}", f"{drift(kind, samples):.1e}", f"{drift_bound(kind):g}"]
        print("|", " | ".join(cells + [f"{ratio:.2f}" for ratio in ratios]), "|", flush=True)
