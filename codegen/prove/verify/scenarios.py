"""The scripts that `verify` replays when it is given no log."""

from collections.abc import Iterator, Mapping

import numpy as np

from pyref.core.learning_region import Span, learning_region
from pyref.core.script import Op, Script
from pyref.core.spec import Spec
from pyref.families import family_of
from pyref.papers import PAPER_CASES


def scenarios(spec: Spec, effort: float = 1.0, papers: bool = True) -> Iterator[tuple[str, Script]]:
    """Names and scripts, each to start from init. They are shorter where a step is dear."""
    family = family_of(spec)
    region = learning_region(spec)
    for name, script in family.scenarios(spec, effort):
        yield name, _mostly_inside(script, region)
    steps = family.borrowed_steps(spec, effort) if papers else 0
    for case in PAPER_CASES if steps else ():
        # A scenario that was published for this estimator is worth more steps than the others.
        own = any(published["estimator"]["kind"] == spec.kind for published in case.specs)
        if own or effort >= 1:
            log = case.make(np.random.default_rng(0))
            yield case.name, family.borrowed(spec, log.u, log.y, log.z)[: steps if own else steps // 8]


def plant(spec: Spec, rng: np.random.Generator, steps: int) -> Script:
    return _mostly_inside(family_of(spec).plant(spec, rng, steps), learning_region(spec))


def _mostly_inside(script: Script, region: Mapping[int, Span]) -> Script:
    """With the signals of learn_when where it holds, but for an eighth of the steps and the wild readings."""
    if not region:
        return script
    rows, is_sample = script.rows.copy(), np.isin(script.ops, (Op.UPDATE, Op.HOLD))
    is_sample &= np.arange(len(rows)) * 8 // len(rows) != 5
    for i, span in region.items():
        if (chosen := is_sample & np.isfinite(rows[:, i])).any():
            usual = 2 * float(np.quantile(np.abs(rows[chosen, i]), 0.75, method="lower")) or 1.0
            chosen &= np.abs(rows[:, i].astype(np.float64)) <= usual
            rows[chosen, i] = span.placed(rows[chosen, i].astype(np.float64) / usual)
    return Script(script.ops, rows)
