"""The state-space filter's alarm and its long life, for docs/states.md. Run: python -m tests.bench.states"""

import numpy as np

from tests.state_endurance import cell_life, hot_end, misfit_rows, seconds_to_alarm


def main():
    healthy = hot_end(np.random.default_rng(100), 10**6)
    for follows_loss in (False, True):
        print(f"hot end, {'with' if follows_loss else 'without'} a memory for the loss:")
        print(f"  misfit in {len(misfit_rows(healthy, follows_loss))} of 1e6 healthy samples")
        for moment, row in ("at full power", 200), ("at its set point", 1200):
            delays = [seconds_to_alarm(seed, row, follows_loss) for seed in range(100, 120)]
            print(f"  dead {moment}: alarm after {np.median(delays):.1f} s, at worst {max(delays):.1f} s")
    errors, deviations, restarts = cell_life(10**8 + 10**6)
    tenths = [f"{100 * np.sqrt(np.mean(part**2)):.2f}" for part in np.array_split(errors, 10)]
    worst = np.abs(errors / deviations).max()
    print(f"cell, 1e8 samples: {restarts} restarts, at most {worst:.2f} deviations off")
    print(f"  points RMS in each tenth: {', '.join(tenths)}")


if __name__ == "__main__":
    main()
