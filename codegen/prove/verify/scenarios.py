"""The scripts that `verify` replays when it is given no log."""

from collections.abc import Iterator

import numpy as np

from pyref.core.script import Script
from pyref.core.spec import Spec
from pyref.families import family_of
from pyref.papers import PAPER_CASES


def scenarios(spec: Spec, effort: float = 1.0, papers: bool = True) -> Iterator[tuple[str, Script]]:
    """Names and scripts, each to start from init. They are shorter where a step is dear."""
    family = family_of(spec)
    yield from family.scenarios(spec, effort)
    steps = family.borrowed_steps(spec, effort) if papers else 0
    for case in PAPER_CASES if steps else ():
        # A scenario that was published for this estimator is worth more steps than the others.
        own = any(published["estimator"]["kind"] == spec.kind for published in case.specs)
        if own or effort >= 1:
            log = case.make(np.random.default_rng(0))
            yield case.name, family.borrowed(spec, log.u, log.y, log.z)[: steps if own else steps // 8]


def plant(spec: Spec, rng: np.random.Generator, steps: int) -> Script:
    return family_of(spec).plant(spec, rng, steps)
