"""Situations that take too many samples for the oracle, in float32 C."""

import numpy as np
import pytest

from tests.state_endurance import cell_life, hot_end, misfit_rows, seconds_to_alarm

pytestmark = pytest.mark.wide


@pytest.mark.parametrize("dies_at", [200, 1200])
def test_a_heater_that_dies_raises_misfit_within_fifteen_seconds(dies_at):
    assert all(0 <= seconds_to_alarm(seed, dies_at) <= 15 for seed in range(4))


def test_a_healthy_hot_end_raises_no_misfit():
    assert len(misfit_rows(hot_end(np.random.default_rng(0), 200_000))) == 0


@pytest.mark.parametrize("offset", [0, 0.025])
def test_a_cells_charge_does_not_drift(offset):
    errors, deviations, restarts = cell_life(1_500_000, offset)
    assert restarts == 0 and np.all(np.abs(errors) < 2 * deviations) and np.abs(errors).max() < 0.03
