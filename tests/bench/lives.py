"""Scores `trusted` over random lives, for docs/trust.md.

python -m tests.bench.lives [PLANT ...] [--lives N] [--first SEED]
"""

import argparse

from tests import lives


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plants", nargs="*", default=lives.PLANTS)
    parser.add_argument("--lives", type=int, default=300)
    parser.add_argument("--first", type=int, default=50_000)
    args = parser.parse_args()
    for name in args.plants:
        score = lives.score(name, range(args.first, args.first + args.lives))
        worst = [
            (key, count) for key, count in score.counts.most_common() if count and isinstance(key, tuple)
        ]
        print(
            f"{name:<8} misled {score.misled:.3f}%, useful {score.useful:.1f}%, "
            f"trusted {score.percent('trusted', 'all'):.0f}% of the time. Worst spells: {worst[:4]}",
            flush=True,
        )


if __name__ == "__main__":
    main()
