"""The physical answers of equation models, in float32 C. tests/bench/equations.py scores many more seeds."""

import numpy as np
import pytest

from tests import equation_plants as plants

wide = pytest.mark.wide


def quick_and_wide(names, *quick):
    return [pytest.param(name, marks=() if name in quick else wide) for name in names]


@pytest.mark.parametrize("fault", plants.EMPS_FAULTS)
def test_emps_gives_the_published_values(fault):
    score = plants.emps(fault).score()
    assert score.error < (0.015 if fault == "none" else 0.02) and score.trusted


@wide
def test_tclab_gives_the_batch_fit():
    assert plants.tclab().score().error < 0.04


@wide
def test_us06_gives_the_batch_fit():
    errors = plants.us06_errors()
    assert abs(errors["R0"]) < 0.1 and abs(errors["R1"]) < 0.25


@wide
@pytest.mark.parametrize("name", ["pmsm", "encoder", "vehicle", "steady"])
def test_the_physics_logs(name):
    score = plants.physics_case(name, 0).score()
    assert score.error < (0.005 if name == "pmsm" else 0.02) and score.misled <= 0.005 and score.trusted


@wide
def test_a_million_steady_samples_leave_a_resistance_alone():
    assert plants.steady_drift() < 0.01


@pytest.mark.parametrize("problem", [plants.sphere, pytest.param(plants.two_curves, marks=wide)])
def test_rpem_agrees_with_scipy_from_poor_guesses(problem):
    score = plants.from_poor_guesses(problem, 0).score()
    assert score.error < 0.02 and score.misled == 0 and score.trusted


@wide
def test_rpem_works_behind_the_filter():
    score = plants.pendulum(np.random.default_rng(0)).score()
    assert score.error < 0.02 and score.trusted


@pytest.mark.parametrize("name", quick_and_wide(plants.PRESET_PLANTS, "heater"))
def test_each_preset_finds_a_plant_of_its_kind(name):
    case = plants.PRESET_PLANTS[name](np.random.default_rng(0))
    score = case.score()
    # The falling open-circuit voltage passes for a part of R1, as the preset says.
    assert score.error < (0.2 if name == "battery" else 0.02) and score.misled <= 0.005
    assert score.trusted or (name == "battery" and case.run()["R0"].trusted[-1])


@wide
def test_an_axis_that_stands_still_between_moves_needs_no_hold():
    case = plants.axis(np.random.default_rng(1))
    case.moving = None
    score = case.score()
    assert score.error < 0.02 and score.misled <= 0.005 and score.trusted
