"""Limits on what an update costs. Counts of instructions and bytes are deterministic."""

import pytest

from tests.bench import core_costs
from tests.support import tool

pytestmark = pytest.mark.wide

# As tests/bench/performance.py measures them; it needs a download, which a test may not make.
CMSIS_INSTRUCTIONS = {4: 738, 8: 2266, 16: 8080}


@pytest.fixture(autouse=True)
def _needs_the_compiler():
    tool(core_costs.GCC)


@pytest.mark.parametrize("goal", list(core_costs.goals()), ids=lambda goal: goal.name.replace("`", ""))
def test_target(goal):
    assert goal.met(), f"{goal.measure()} is not {goal.relation} {goal.limit}"


@pytest.mark.parametrize(("n", "factor"), core_costs.CMSIS_FACTORS.items())
def test_rls_takes_a_fraction_of_cmsis_dsps_instructions(n, factor):
    assert core_costs.leanest("rls", n).instructions_mean * factor <= CMSIS_INSTRUCTIONS[n]
