"""Each state-space preset works as written, from a log to a module."""

import numpy as np
import pytest

import pyref
from tests.codegen.study.plants import write_log
from tests.preset_logs import PLANTS
from tests.support import estigen


@pytest.mark.parametrize("name", PLANTS)
def test_generate_refuses_a_preset_until_it_is_fitted(name, tmp_path):
    assert estigen("new", name, "-o", tmp_path / "a.toml").code == 0
    done = estigen("generate", tmp_path / "a.toml", "-o", tmp_path / "out")
    assert done.code == 2 and "estigen fit" in done.err and not (tmp_path / "out").exists()


@pytest.mark.wide
@pytest.mark.parametrize("name", PLANTS)
def test_a_preset_finds_its_plant_and_follows_the_hidden_state_in_another_log(name, tmp_path):
    plant, state, allowed = PLANTS[name]
    bench, field = (plant(np.random.default_rng(seed)) for seed in (0, 1))
    given, fitted, rows = (tmp_path / each for each in ("given.toml", "fitted.toml", "rows.csv"))
    estigen("new", name, "-o", given)
    done = estigen("fit", given, "--log", write_log(tmp_path / "a.csv", **bench.signals), "-o", fitted)
    assert done.code == 0 and not done.err
    assert pyref.load_spec(fitted).model.fixed == pytest.approx(bench.truth, rel=0.1)

    facts = estigen(
        "run", fitted, "--log", write_log(tmp_path / "b.csv", **field.signals), "-o", rows, "--json"
    ).json
    assert facts["verdict"]["level"] == "good", facts["warnings"]
    found = np.genfromtxt(rows, delimiter=",", names=True)[50:]
    assert np.sqrt(np.mean((found[state] - field.states[state][50:]) ** 2)) < allowed
    assert found[f"{state}_trusted"].mean() > 0.95

    assert estigen("generate", fitted, "-o", tmp_path / "out").code == 0
    assert (
        estigen(
            "verify",
            "--source",
            tmp_path / "out",
            "--log",
            write_log(tmp_path / "c.csv", **{key: values[:200] for key, values in field.signals.items()}),
        ).code
        == 0
    )
