"""What a spec with [states] may say, and the messages for one that cannot work."""

import pytest

import pyref
from pyref import EstigenError
from pyref.expressions.tree import text
from tests.state_specs import TABLES, state_space, variant

X = {"start": 0, "spread": 1, "noise": 0.1}
LAG = "tau*ddt(x) = u - x"


def spec(equations=(LAG, "y = x"), signals=None, states=None, parameters=None, **keys):
    signals = signals or {"u": "", "y": {"noise": 0.1}}
    tables = state_space(equations, signals, states or {"x": X}, parameters or {"tau": {"guess": 5}})
    return pyref.load_spec(tables | keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"states": {"x": X, "v": X}}, "the state v has no equation"),
        ({"equations": ["ddt(x) + tau*ddt(v) = u", "y = x"], "states": {"x": X, "v": X}}, "two derivatives"),
        ({"equations": [LAG, "y = 2*u"]}, "the reading y depends on no state"),
        ({"parameters": {"tau": {"guess": 0.01}}}, r"too stiff .* 0\.01 s\. Sample at least every 0\.08 s"),
        ({"equations": [LAG, "ddt(x) = 0", "y = x"]}, r"gives ddt\(x\) already"),
        ({"equations": [LAG, "y = x", "y = 2*x"]}, "gives y already"),
        ({"equations": [LAG]}, "no equation says what a sensor reads"),
        ({"equations": [LAG, "y^2 = x"]}, "one side must be a signal alone"),
        ({"equations": ["tau*ddt(x)^2 = u", "y = x"]}, r"cannot be solved for ddt\(x\)"),
        ({"equations": ["tau*ddt(ddt(x)) = u", "y = x"]}, "ddt takes one state alone"),
        ({"equations": ["tau*ddt(x) = ddt(u)", "y = x"]}, "ddt takes one state alone"),
        ({"equations": ["tau*ddt(x) = lag(u, 3)", "y = x"]}, "a state of its own"),
        ({"equations": ["tau*ddt(x) = delay(x, 3) + u", "y = x"]}, "delay takes one signal alone"),
        ({"equations": ["tau*ddt(x) = delay(u, 1.5)", "y = x"]}, "whole number of samples"),
        ({"equations": ["tau*ddt(x) = delay(u)", "y = x"]}, r"lacks the length of delay\(u\).*estigen fit"),
        ({"equations": ["ddt(x) = u", "y = x"]}, "parameters.tau is unused"),
        ({"states": {"x": {"start": 0, "spread": 1}}}, r"lacks states\.x\.noise.*estigen fit"),
        ({"signals": {"u": "", "y": ""}}, r"lacks signals\.y\.noise.*estigen fit"),
        ({"signals": {"u": {"noise": 1}, "y": {"noise": 1}}}, "it is an input, not a reading"),
        ({"states": {"x": "K"}}, "states.x needs a start"),
        ({"states": {"x": {"start": 0}}}, "states.x needs a spread"),
        ({"states": {"x": X | {"start": "z"}}}, "unknown name 'z'"),
        ({"states": {"x": X | {"bounds": [1, 2]}}}, "outside its bounds"),
        ({"states": {"x": X | {"bounds": [-1, 2], "wrap": 6}}}, "both bounds and a wrap"),
        ({"states": {"x": X | {"memory": 0.1}}}, "shorter than a sample"),
        ({"states": {f"x{i}": X for i in range(9)}}, "the limit is 8"),
        ({"states": {"x": X, "tau": X}}, "also among"),
        ({"parameters": {"tau": "s"}}, "needs a guess"),
        ({"parameters": {"tau": {"guess": 0}}}, "needs a spread"),
        ({"parameters": {"tau": {"guess": 5, "bounds": [-9, 9]}}}, "needs a spread"),
        ({"model": {"equation": [LAG, "y = x"], "time_step": "dt"}}, "'dt', which is not a signal"),
        ({"model": {"equation": [LAG, "y = x"], "bandwidth": 1}}, "takes no filter"),
        ({"estimator": {"memory": 10}}, "a memory on each parameter"),
        ({"estimator": {"kind": "rls"}}, "estimator.kind cannot be"),
        ({"precision": "fixed"}, "fixed"),
    ],
)
def test_a_spec_that_cannot_work_says_why(keys, message):
    with pytest.raises(EstigenError, match=message):
        spec(**keys)


def test_the_sample_time_is_required():
    with pytest.raises(EstigenError, match="needs the sample_time"):
        pyref.load_spec({key: value for key, value in TABLES["level"].items() if key != "sample_time"})


@pytest.mark.parametrize("lag", [LAG, "u - x = tau*ddt(x)", "tau*ddt(x) + x = u", "u = x + ddt(x)*tau"])
@pytest.mark.parametrize("reading", ["y = x - u", "x - u = y", "y + u = x"])
def test_the_arrangement_of_an_equation_does_not_matter(lag, reading):
    model = spec([reading, lag]).model
    assert (text(model.slopes[0]), text(model.readings[0].formula)) == ("(u - x)/tau", "x - u")


@pytest.mark.parametrize(("tau", "substeps"), [(5, 1), (2, 1), (1.9, 2), (0.125, 16)])
def test_a_substep_covers_at_most_half_a_time_constant(tau, substeps):
    assert spec(parameters={"tau": {"guess": tau}}).model.substeps == substeps


@pytest.mark.parametrize("name", ["cell", "hot-end", "shaft"])
def test_a_spec_loads_again_from_its_own_tables(name):
    first = variant(name)
    assert pyref.load_spec(first.to_dict()) == first


def test_theta_holds_the_states_and_then_the_parameters_that_have_a_memory():
    assert variant("hot-end").parameter_names == ("block", "sensor", "loss")


def test_the_jacobian_leaves_its_zeros_out():
    assert list(variant("cell").pipeline.prediction.jacobian) == [(1, 1)]
