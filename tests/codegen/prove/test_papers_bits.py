"""On every scenario, each estimator that it uses equals the oracle in all state at every step."""

import numpy as np
import pytest

import codegen
from codegen.prove.verify import verify
from pyref.core.script import Op, Script
from pyref.papers import PAPER_CASES, stress

# The oracle is slow on our own long scenarios. This many samples reach past each one's first change.
STRESS_SAMPLES = 1500


def _cases():
    """Without --wide, each paper's first use of each kind."""
    seen = set()
    for case in PAPER_CASES:
        for number, spec in enumerate(case.specs):
            paper, kind = case.name.partition("-")[0], spec["estimator"]["kind"]
            marks = [pytest.mark.wide] if case in stress.CASES or (paper, kind) in seen else []
            seen.add((paper, kind))
            yield pytest.param(case, spec, id=f"{case.name}-{number}-{kind}", marks=marks)


@pytest.mark.parametrize("precision", ["float32", pytest.param("float64", marks=pytest.mark.wide)])
@pytest.mark.parametrize(("case", "spec"), list(_cases()))
def test_the_module_equals_the_oracle(case, spec, precision):
    data = case.make(np.random.default_rng(77))
    module = codegen.build({**spec, "precision": precision})
    instruments = [data.z] if module.spec.instruments else []
    script = Script.of(module.spec, Op.UPDATE, data.u, data.y[:, None], *instruments)
    steps = STRESS_SAMPLES if case in stress.CASES else len(data.y)
    verdict = verify(module, [(case.name, script[:steps])])
    assert verdict.passed, verdict.mismatch
    assert verdict.steps == {case.name: steps}
    assert np.isfinite(module.theta()).all()
