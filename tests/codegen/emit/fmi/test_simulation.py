"""An FMU as a master sees it: the sample clock, parameters, commands, state and the state machine."""

import io
import json
import math
import struct
import zipfile
import zlib
from fractions import Fraction

import numpy as np
import pytest

import pyref
from codegen.emit.formats import FormatOptions, generate
from codegen.prove.targets.fmi_instance import Instance
from pyref.core.layout import state_dtype
from tests import specs
from tests.support import ROOT

fmpy = pytest.importorskip("fmpy")
Refused = pytest.importorskip("fmpy.fmi1").FMICallException

PERIOD = 0.01
SPEC = pyref.load_spec(
    specs.typical("huber", guards={"stability": True}).to_dict() | {"name": "motor", "sample_time": PERIOD}
)
U, Y = np.random.default_rng(0).standard_normal((2, 1500))
Y[[7, 300]] = np.nan, 1e300


class Named(Instance):
    """Finds variables by the names in the XML."""

    def __init__(self, folder, description):
        super().__init__(folder, description)
        self.at = {variable.name: variable.valueReference for variable in description.modelVariables}

    def get(self, *names):
        return self.reals([self.at[name] for name in names])

    def set(self, **values):
        return self.set_reals([self.at[name] for name in values], list(values.values()))

    def flag(self, name, value):
        self.set_flag(self.at[name], value)

    def feed(self, start, stop):
        for u, y in zip(U[start:stop], Y[start:stop], strict=True):
            assert self.set(u=u, y=y) and self.step(PERIOD)
        return self.get(*SPEC.parameter_names)


@pytest.fixture(scope="module", params=[2, 3])
def unpacked(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fmu")
    content = generate(SPEC, "fmu", FormatOptions(fmi=request.param))["motor.fmu"]
    zipfile.ZipFile(io.BytesIO(content)).extractall(folder)
    return folder, fmpy.read_model_description(str(folder))


@pytest.fixture
def fmu(unpacked):
    instance = Named(*unpacked)
    yield instance
    instance.close()


@pytest.fixture
def other(unpacked):
    instance = Named(*unpacked)
    yield instance
    instance.close()


def fed(oracle, start, stop):
    return oracle.run(U[start:stop], Y[start:stop]).theta[-1].tolist()


def test_the_variables_and_their_start_values(unpacked, fmu):
    variables = unpacked[1].modelVariables
    named = {
        causality: " ".join(variable.name for variable in variables if variable.causality == causality)
        for causality in ("input", "parameter", "output")
    }
    assert named == {
        "input": "u y hold reset set_theta reset_covariance",
        "parameter": "sample_time forgetting start_a1 start_a2 start_b1 start_b2",
        "output": "prediction samples a1 a2 b1 b2 residual "
        "variance_a1 variance_a2 variance_b1 variance_b2 status",
    }
    fmu.start()
    starts = {
        variable.name: float(variable.start)
        for variable in variables
        if variable.start not in (None, "false")
    }
    assert fmu.get(*starts) == list(starts.values()) and starts["sample_time"] == PERIOD
    depends = {
        unknown.variable.name: [known.name for known in unknown.dependencies]
        for unknown in unpacked[1].initialUnknowns
        if unknown.dependencies
    }
    assert depends == {name: [f"start_{name}"] for name in SPEC.parameter_names}
    assert all(output.dependencies == [] for output in unpacked[1].outputs)


@pytest.mark.parametrize("steps_per_sample", [1, 3])
def test_fmpy_replays_a_log_exactly(unpacked, steps_per_sample):
    count = 400
    log = np.rec.fromarrays([PERIOD * np.arange(count), U[:count], Y[:count]], names="time,u,y")
    result = fmpy.simulate_fmu(
        str(unpacked[0]),
        model_description=unpacked[1],
        input=log,
        stop_time=PERIOD * count,
        output_interval=PERIOD / steps_per_sample,
    )[1::steps_per_sample]
    expected = pyref.build(SPEC).run(U[:count], Y[:count])
    assert np.array_equal(np.column_stack([result[name] for name in SPEC.parameter_names]), expected.theta)
    for name in ("prediction", "residual", "status"):
        assert np.array_equal(result[name], getattr(expected, name))


@pytest.mark.parametrize("start", [0.0, -0.123, 1e6 + 0.004])
def test_samples_follow_time_for_any_steps(fmu, start):
    fmu.start(start)
    elapsed = Fraction(0)
    for tenths in np.random.default_rng(1).choice([1, 1, 3, 7, 10, 20, 25, 333], 1000).tolist():
        elapsed += Fraction(tenths, 10)
        assert fmu.step(tenths * PERIOD / 10)
        assert fmu.get("samples") == [math.ceil(elapsed)]


def test_a_tiny_step_samples_on_time_and_a_long_one_repeats_its_inputs(fmu):
    fmu.start()
    for u, y, step in [(1, 2, 1e-9), (9, 9, PERIOD - 1e-9), (3, 4, 3 * PERIOD)]:
        fmu.set(u=u, y=y)
        fmu.step(step)
    assert (
        fmu.get(*SPEC.parameter_names) == pyref.build(SPEC).run([1, 3, 3, 3], [2, 4, 4, 4]).theta[-1].tolist()
    )


@pytest.mark.parametrize(("period", "counts"), [(0.0, [1, 1, 2, 3]), (0.5, [1, 1, 1, 5])])
def test_sample_time_is_a_parameter(fmu, period, counts):
    fmu.set(sample_time=period)
    fmu.start()
    assert [fmu.step(step) and fmu.get("samples")[0] for step in (1e-6, 0.0, 0.3, 2.0)] == counts


def test_parameters_commands_and_reset(fmu):
    def begun():
        oracle = pyref.build(SPEC)
        assert oracle.set_forgetting(0.9) and oracle.set_theta([0.5, 0, 0.1, 0])
        return oracle

    fmu.set(forgetting=0.9, start_a1=0.5, start_b1=0.1)
    oracle = begun()
    assert fmu.get(*SPEC.parameter_names) == oracle.theta().tolist()
    assert fmu.start() and fmu.feed(0, 50) == fed(oracle, 0, 50)

    fmu.flag("reset_covariance", True)
    oracle.reset_covariance()
    assert fmu.feed(50, 70) == fed(oracle, 50, 70)  # once, though the input stays true

    fmu.flag("reset", True)
    oracle = begun()
    assert fmu.feed(70, 120) == fed(oracle, 70, 120)
    assert fmu.get("variance_b2", "samples") == [oracle.variance(3), 120]

    fmu.slave.reset()
    assert fmu.start() and fmu.feed(0, 30) == fed(pyref.build(SPEC), 0, 30)


def test_a_pulse_between_samples_is_not_lost(fmu):
    fmu.start()
    fmu.feed(0, 40)
    fmu.step(PERIOD / 4)
    for level in (True, False):
        fmu.flag("reset", level)
        fmu.step(PERIOD / 4)
    assert fmu.get("a1", "prediction", "residual", "samples") == [0, 0, 0, 41]


def test_bad_values_warn_in_a_run_and_change_nothing(fmu):
    fmu.start()
    fmu.feed(0, 30)
    assert not fmu.set(forgetting=1.5) and not fmu.set(forgetting=math.nan)
    fmu.set(start_a2=4.0)
    fmu.flag("set_theta", True)
    assert not fmu.step(0.0)
    assert fmu.get("forgetting") == [0.995] and fmu.feed(30, 60) == fed(pyref.build(SPEC), 0, 60)
    fmu.time = 0.0
    assert not fmu.step(PERIOD)


def test_warnings_are_logged_only_when_asked_for(fmu, capfd):
    fmu.start()
    fmu.set(forgetting=2.0)
    assert capfd.readouterr().out == ""
    fmu.slave.setDebugLogging(True, ["logStatusWarning"])
    fmu.set(forgetting=2.0)
    assert "forgetting must be from 0.1 to 1" in capfd.readouterr().out


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda fmu: fmu.step(PERIOD), "not allowed in this state"),
        (lambda fmu: fmu.slave.terminate(), "not allowed in this state"),
        (lambda fmu: (fmu.start(), fmu.start()), "not allowed in this state"),
        (lambda fmu: (fmu.start(), fmu.slave.terminate(), fmu.set(u=1)), "not allowed in this state"),
        (lambda fmu: fmu.set(forgetting=0.0), "forgetting must be from"),
        (lambda fmu: fmu.set(sample_time=-1), "sample_time must be"),
        (lambda fmu: fmu.set(a1=1), "no real input or parameter"),
        (lambda fmu: (fmu.set(start_a2=4.0), fmu.start()), "unstable"),
        (lambda fmu: (fmu.start(), fmu.set(sample_time=1)), "is fixed"),
        (lambda fmu: (fmu.start(), fmu.step(-1)), "not negative"),
        (lambda fmu: (fmu.start(), fmu.step(math.nan)), "finite"),
        (lambda fmu: (fmu.start(), fmu.step(1e300)), "more than 1e9"),
        (lambda fmu: (fmu.start(0, 1), fmu.step(1), fmu.step(PERIOD)), "after the stop time"),
    ],
)
def test_a_mistake_is_an_error_until_reset(fmu, capfd, mistake, message):
    with pytest.raises(Refused):
        mistake(fmu)
    assert message in capfd.readouterr().out
    with pytest.raises(Refused):
        fmu.step(0.0)
    fmu.slave.reset()
    assert fmu.start() and fmu.step(2.0)


def test_instances_run_side_by_side(fmu, other):
    other.set(forgetting=0.8)
    assert fmu.start() and other.start()
    for step in range(60):
        first, second = fmu.feed(step, step + 1), other.feed(100 + step, 101 + step)
    oracle = pyref.build(SPEC)
    oracle.set_forgetting(0.8)
    assert (first, second) == (fed(pyref.build(SPEC), 0, 60), fed(oracle, 100, 160))


def test_state_holds_the_clock_the_inputs_and_the_edges(fmu, other):
    fmu.start()
    fmu.set(forgetting=0.9)
    fmu.flag("reset", True)
    fmu.feed(0, 40)
    fmu.step(0.4 * PERIOD)
    roll_back = fmu.bookmark()
    other.resume(fmu.serialised(), fmu.time)
    fmu.feed(500, 520)
    roll_back()
    for instance in (fmu, other):
        assert instance.step(1.5 * PERIOD) and instance.get("samples", "forgetting", "y") == [42, 0.9, Y[39]]
    oracle = pyref.build(SPEC)
    oracle.set_forgetting(0.9)
    expected = oracle.run([*U[:40], U[39], U[39]], [*Y[:40], Y[39], Y[39]]).theta[-1].tolist()
    assert fmu.get(*SPEC.parameter_names) == expected and other.serialised() == fmu.serialised()


def test_a_state_of_the_first_release_still_opens(fmu):
    """Release 1412fdb's FMU serialised it. Never generate it again."""
    stored = json.loads((ROOT / "tests/pinned/released/fmu_state.json").read_text())
    fmu.resume(bytes.fromhex(stored["state"]), stored["time"])
    assert fmu.get(*SPEC.parameter_names) == stored["theta"]
    assert fmu.feed(60, 70) != stored["theta"] and fmu.get("samples") == [70]


@pytest.mark.parametrize("at", [0, 4, 8, 8 + state_dtype(SPEC).itemsize - 4, -16])
def test_a_foreign_state_is_refused_though_its_checksum_holds(fmu, at):
    """The version, the fingerprint, a NaN in theta, a counter and the mode."""

    def sealed(body):
        return bytes(body) + struct.pack("<I", zlib.crc32(body))

    state = fmu.serialised()
    body = bytearray(state[:-4])
    assert sealed(body) == state and state[:8] == struct.pack("<2sHI", b"EF", 1, SPEC.fingerprint)
    struct.pack_into("<i", body, at, -7)
    with pytest.raises(Refused):
        fmu.resume(sealed(body), 0.0)
