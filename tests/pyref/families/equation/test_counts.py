"""The integer front against float64 convolutions and the floating-point gate; its units and its refusals."""

from dataclasses import asdict
from functools import reduce

import numpy as np
import pytest
from scipy.signal import lfilter

import pyref
from pyref import ClippingWarning, EstigenError, Status
from pyref.core.script import Op
from pyref.families.equation.response import noise_parts
from pyref.families.equation.seam import Rows
from pyref.families.equation.spec.blocks import Blocks
from pyref.families.equation.spec.model import Source
from tests.count_specs import AXIS, TABLES, counted
from tests.equation_plants import levels, spec_of

wide = pytest.mark.wide
STEP = 0.5


def filtered_rows(tables, signals, held=()):
    """The front's rows in float64, by the sample that ends their stride."""
    pipeline = pyref.build(tables | {"precision": "float64"})._pipeline
    rows = {}

    def keep(record):
        if record.name == "rows" and any(record.due):
            rows[sample] = pipeline.front.opened(Rows, asdict(record)).row
        return Status.OK

    for sample, readings in enumerate(np.column_stack(signals)):
        pipeline.front.intake(list(readings), sample not in held, keep)
    return rows, pipeline.front.sums.blocks


def convolved(term, blocks, first):
    """At each block's end from the `first` on: three means of a block, and then three stages."""
    kernel = reduce(np.convolve, [np.ones(blocks.length) / blocks.length] * 3)
    late = np.r_[np.zeros(3), term]  # the gate's centre
    means, gain = np.convolve(late, kernel)[first : len(term) : blocks.length], 2.0**-blocks.shift
    for _ in range(3):
        means = lfilter([gain], [1, gain - 1], means)
    return dict(zip(range(first, len(term), blocks.length), means, strict=True))


def assert_rows_match(rows, blocks, terms, tolerance):
    """The first clean block is found from the constant's rise, which is the first term."""
    ends = range(blocks.length - 1, min(rows) + 1, blocks.length)
    first = min(ends, key=lambda end: abs(convolved(terms[0], blocks, end)[min(rows)] - rows[min(rows)][0]))
    assert len(rows) > 5
    for column, term in enumerate(terms):
        expected = convolved(term, blocks, first)
        errors = [abs(row[column] - expected[sample]) for sample, row in rows.items()]
        assert max(errors) <= tolerance * np.abs(term).max(), column


def shifted(values, by):
    return np.roll(values, by)


@pytest.mark.parametrize("stride", [2, 7, 32, pytest.param(62, marks=wide), pytest.param(300, marks=wide)])
def test_rows_at_full_scale_equal_a_convolution(stride):
    rng, count = np.random.default_rng(stride), 10 * stride + 60
    # Steps pass the gate, so these reach the largest block that each term can have.
    x, u = (32767 * np.sign(levels(rng, count, 4, stride + 5, -1, 1)) for _ in range(2))
    x[:8] = x[8]
    equation = (
        "y = a + b*x + c*ddt(x) + d*ddt(ddt(x)) + e*u + f*ddt(u) + g*x*y + h*delay(x, 2) + i*integral(x)"
    )
    tables = counted(
        spec_of(equation, {"x": "", "u": {"held": True}, "y": ""}, "a b c d e f g h i", STEP),
        x=2,
        u=3,
        y=1,
    )
    tables["model"]["bandwidth"] = 1 / (4 * stride * STEP)
    y = np.full(count, -32767.0)
    rows, blocks = filtered_rows(tables, [x, u, y])
    x, u = 2 * x, 3 * u
    known = np.where(np.arange(count) >= 2, x, 0)  # the integral starts with the gate
    terms = [
        *(np.ones(count), x, (shifted(x, -1) - shifted(x, 1)) / (2 * STEP)),
        (shifted(x, -1) - 2 * x + shifted(x, 1)) / STEP**2,
        *((u + shifted(u, 1)) / 2, (u - shifted(u, 1)) / STEP, x * y, shifted(x, 2)),
        *(STEP * (np.cumsum(known) - known / 2), y),
    ]
    assert_rows_match(rows, blocks, terms, 2e-6)


def test_a_counter_that_wraps_gives_the_rows_of_its_distance():
    distance = np.cumsum(2 * np.round(15_000 * np.sin(np.arange(400) / 50) ** 2)) + 1
    tables = spec_of("y = a + b*ddt(q) + c*ddt(ddt(q))", "q y", "a b c", STEP, bandwidth=0.02)
    tables = counted(tables, q={"per_count": 1, "wrap": 65536}, y=1)
    rows, blocks = filtered_rows(tables, [(distance + 32768) % 65536 - 32768, np.ones(400)])
    rate = np.gradient(distance) / STEP
    bend = np.r_[0, np.diff(distance, 2), 0] / STEP**2
    assert_rows_match(rows, blocks, [np.ones(400), rate, bend], 1e-5)


@pytest.mark.parametrize("samples", [1, 30, pytest.param(900, marks=wide)])
def test_a_lag_is_within_a_count_of_the_trapezoidal_rule(samples):
    x = np.round(levels(np.random.default_rng(1), 7 * samples + 300, 5, 5 + samples, -32767, 32767))
    x[:8] = x[8]
    tables = spec_of(f"y = a*lag(x, {samples})", "x y", "a", 1, bandwidth=False)
    rows, _ = filtered_rows(counted(tables, x=1, y=1), [x, x])
    exact = x[0] + lfilter([1, 1], [1 + 2 * samples, 1 - 2 * samples], x - x[0])
    assert max(abs(row[0] - exact[sample - 3]) for sample, row in rows.items()) < 3


def test_a_product_of_few_counts_keeps_its_mean():
    """100 counts squared are about one step of a product that has room for full scale."""
    tables = counted(spec_of("y = a + b*x*y", "x y", "a b", bandwidth=0.005), x=1, y=1)
    rows, _ = filtered_rows(tables, [np.full(800, 100), np.full(800, 110)])
    constant, product, _ = rows[max(rows)]
    assert product / constant == pytest.approx(11_000, rel=1e-3)


@pytest.mark.parametrize("equation", ["y = a + b*x", "y = a + b*x + c*ddt(x)"])
def test_nothing_of_a_hold_or_a_gap_reaches_a_row(equation):
    x = np.round(3000 * np.sin(np.arange(600) / 20))
    y, held = 2 * x + 500, {*range(100, 104), 250, 301}
    y[[*held]], y[400:406] = 30_000, -32768
    tables = spec_of(
        equation,
        {name: {"held": True} for name in "xy"},
        "a b c" if "c" in equation else "a b",
        1,
        bandwidth=0.03,
    )
    rows, _ = filtered_rows(counted(tables, x=1, y=1), [x, y], held)
    errors = {sample: row[-1] - 2 * row[1] - 500 * row[0] for sample, row in rows.items()}
    # A derivative needs every sample, so it takes the stand-ins with which a gap begins.
    judged = [abs(errors[at]) for at in errors if at < 400 or "ddt" not in equation]
    assert len(judged) > 30 and max(judged) < 0.01


def test_the_gate_follows_the_floating_point_one():
    rng = np.random.default_rng(2)
    x = np.round(levels(rng, 1500, 30, 90, -9000, 9000) + 2000 * np.sin(np.arange(1500) / 30))
    x += rng.integers(-8, 9, len(x)) + 5000 * (rng.random(len(x)) < 0.02)
    x[rng.random(len(x)) < 0.02] = np.nan
    tables = spec_of("x = a*ddt(x)", "x", "a", 1)
    floats, counts = pyref.build(tables), pyref.build(counted(tables, x=1))
    differences, outliers = [], 0
    for reading in x:
        seen = [each.update([reading]) for each in (floats, counts)]
        outliers += Status.OUTLIER in seen[1]
        differences.append(
            abs(floats._pipeline.front.gate.state.passed[0] - counts._pipeline.front.gate.state.passed[0])
        )
    assert outliers > 20 and max(differences) <= 2


@pytest.mark.parametrize("stride", [2, 5, 16, 32, 62, 200])
@pytest.mark.parametrize("kind", ["value", "ddt", "ddt2"])
def test_the_noise_and_the_ringing_that_trust_assumes_are_the_filters(stride, kind):
    tables = counted(spec_of("y = a*x", "x y", "a", 1, bandwidth=1 / (4 * stride)), x=1, y=1)
    front, blocks = pyref.load_spec(tables).pipeline.front, Blocks.of(1 / (4 * stride), 1)
    gain, length = 2.0**-blocks.shift, blocks.length
    response = np.r_[{"value": [1], "ddt": [0.5, 0, -0.5], "ddt2": [1, -2, 1]}[kind], np.zeros(40 * stride)]
    for _ in range(3):
        response = lfilter(np.full(length, gain / length), np.r_[1, np.zeros(length - 1), gain - 1], response)
    [[assumed]] = noise_parts([(Source("x", kind),)], front.model.filter_gain, front.spec.sample_time)
    assert 0.99 < assumed / np.linalg.norm(response) < 1.12
    late = response[3 * blocks.stride :: blocks.stride]
    assert np.abs(np.convolve(late, np.poly([front.pole] * 3), "valid")).max() < 1e-9 * np.abs(response).max()


def test_python_takes_the_logs_units():
    estimator = pyref.build(counted(AXIS, force=0.01, q={"per_count": 1e-5, "wrap": 0.65536}))
    assert Status.BAD_SAMPLE not in estimator.update({"force": -1.234, "q": 100 * 0.65536 + 0.00042})
    assert list(estimator.state()["last_reading"]) == [-123, 42]
    assert Status.BAD_SAMPLE in estimator.update({"force": np.nan, "q": 0})
    with pytest.warns(ClippingWarning, match="per_count"):
        estimator.update({"force": 400, "q": 0})
    assert estimator.state()["last_reading"][0] == 32767


@pytest.mark.parametrize("name", TABLES)
def test_a_spec_implies_the_split_and_reads_back(name):
    spec = pyref.load_spec(TABLES[name])
    again = pyref.load_spec(spec.to_dict())
    assert Op.PUSH in pyref.build(spec)._operations and again.fingerprint == spec.fingerprint


def _tables(equation="y = a*x", x=None, **more):
    tables = spec_of(equation, {"x": {"per_count": 0.01} | (x or {}), "y": {"per_count": 0.01}}, "a", 0.01)
    return tables | {key: tables.get(key, {}) | value for key, value in more.items()}


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (_tables("y = a*sqrt(x)"), r"Compute sqrt\(x\) in firmware, and pass it as a signal"),
        (_tables("y = a*y/x"), "cannot divide. Compute y/x in firmware"),
        (_tables("y = a*x^-2"), "cannot divide"),
        (_tables("y = a*max(x, 0)"), r"Compute max\(x, 0\)"),
        (_tables("y = a*abs(x - 1)"), r"with nothing added. Compute abs\(x - 1\)"),
        (_tables("y = a*x*integral(x)"), "an integral has 64 bits"),
        (_tables("y = a*lag(x, 400)"), "a lag is at most 327.68 s"),
        (_tables("y = a*(x + y + ddt(x) + 1)^8"), "multiplies out to over 64 parts"),
        (_tables("y = exp(a*x)", parameters={"a": {"guess": 1}}), "linear in its parameters"),
        (_tables(signals={"y": "V"}), "signals.y has no per_count"),
        (_tables(x={"per_count": 0}), "signals.x.per_count"),
        (_tables(x={"range": [400, 500]}), "fewer than two of the counts"),
        (_tables("y = a*ddt(x)", x={"wrap": 1000}), "wrap is 100000 counts"),
        (_tables("y = a*ddt(x)", x={"wrap": 1.005}), "must be a whole number"),
        (_tables(model={"bandwidth": 0.005}), "need at least 0.01 Hz"),
        (_tables(model={"learn_when": "x > 1"}), "call push_held"),
        (_tables(outputs={"next": "a*x"}), "cannot name the signal x"),
        (_tables(alarms={"broken": "misfit"}), "misfit needs floats"),
        (_tables(guards={"input_limit": 10}), "give the signal a range"),
        (_tables(code={"split": False}), "code.split"),
    ],
)
def test_what_counts_cannot_take_is_refused(tables, message):
    with pytest.raises(EstigenError, match=message):
        pyref.load_spec(tables)
