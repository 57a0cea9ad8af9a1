"""`estigen run`: its rows, summary, plot and report."""

import re
import signal
import subprocess
import sys
import threading
from html.parser import HTMLParser

import numpy as np
import pytest

import codegen
import pyref
from codegen.prove.targets import host
from codegen.study.families import study_of
from codegen.study.report import evidence, panels
from codegen.study.report.history import History
from codegen.study.report.tally import Tally
from pyref.core.result import Result
from pyref.errors import MissingToolError
from tests.codegen.study.plants import Plant, write_log
from tests.support import ROOT, estigen

PLANT = Plant(np.array([1, -0.8]), np.array([0.4]), 1)
ARX = ("--arx", "1,1,1", "--u", "u", "--y", "y")
SPEC = {"model": {"na": 1, "nb": 1}}


@pytest.fixture
def log(tmp_path):
    u, y = PLANT.log(np.random.default_rng(0), 600)
    y[[200, 300, 400]] += 50
    y[[250, 350]] = np.nan
    return write_log(tmp_path / "log.csv", ms=10.0 * np.arange(600), u=u, y=y)


@pytest.fixture
def no_emulator(monkeypatch):
    def absent(*arguments):
        raise MissingToolError("no unicorn")

    monkeypatch.setattr(evidence, "measure", absent)


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_rows_read_back_to_the_oracles_bits_from_either_backend(log, tmp_path, precision):
    _, u, y = np.loadtxt(log, delimiter=",", skiprows=1, unpack=True)
    expected = pyref.build(SPEC | {"precision": precision}).run(u, y)
    for backend in ("c", "python"):
        out = tmp_path / f"{backend}.csv"
        assert (
            estigen("run", *ARX, "--log", log, "--precision", precision, "--backend", backend, "-o", out).code
            == 0
        )
        assert out.read_text().partition("\n")[0] == "a1,b1,prediction,residual,status"
        table = np.loadtxt(out, delimiter=",", skiprows=1)
        reals = np.column_stack([expected.theta, expected.prediction, expected.residual])
        assert table[:, :4].astype(precision).tobytes() == reals.tobytes()
        assert table[:, 4].tolist() == expected.status.tolist()


def test_the_summary(log):
    facts = estigen("run", *ARX, "--log", log, "--time", "ms", "--json").json
    assert (facts["samples"], facts["missing"], facts["sample_time"]) == (600, 2, 0.01)
    assert 3 <= facts["outliers"] < 30
    assert facts["theta"] == pytest.approx({"a1": -0.8, "b1": 0.4}, abs=0.02)
    assert facts["gain"] == [pytest.approx(2, rel=0.1)]
    assert facts["poles"][0]["time_constant"] == pytest.approx(-0.01 / np.log(0.8), rel=0.1)
    done = estigen("run", *ARX, "--log", log, "--time", "ms")
    for part in (
        facts["equation"][0],
        "+/-",
        "time constant 0.04",
        "2 missing",
        f"{facts['outliers']} outliers",
    ):
        assert part in done.out
    assert "2 of 600 samples are missing" in done.err


@pytest.mark.parametrize(
    "estimator",
    [{"kind": kind} for kind in ("robust", "rls", "huber", "sla", "la", "ekf")]
    + [{"kind": "rw-rls", "eps0": 45.0}, {"kind": "kalman", "r1": 0, "r2": 0.5}],
    ids=lambda table: table["kind"],
)
def test_the_stated_uncertainty_is_near_the_scatter_of_many_runs(estimator):
    steady = {} if estimator["kind"] == "kalman" else {"forgetting": 1}
    module = codegen.build({"model": {"n": 1}, "estimator": estimator | steady})
    rng, estimates, stated = np.random.default_rng(1), [], []
    for _ in range(60):
        x = rng.standard_normal((1000, 1))
        module.init()
        tally = Tally(study_of(module.spec))
        y = 2 * x + 3 * rng.standard_normal((1000, 1))
        tally.add(module.run(x, y), x, y, x[:, :0])
        facts, _ = tally.summarise(module, ["x"], ["y"])
        estimates.append(facts["theta"]["theta1"])
        stated.append(facts["standard_deviation"]["theta1"])
    # A deviation is withheld only from an estimate that is two of the ideal ones from the truth.
    assert (
        sum(abs(value - 2) < 0.19 for value, given in zip(estimates, stated, strict=True) if not given) <= 3
    )
    # The absolute losses are slow to lose their first errors, and the summary calls their figure rough.
    factor = 4 if estimator["kind"] in ("la", "sla") else 1.5
    assert 1 / factor < np.median(list(filter(None, stated))) / np.std(estimates) < factor


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ((), "guards.p_max = 1e+06 still holds back a1, b1"),
        (("--estimator", "rls", "--forgetting", 1), "estimator.p0 still holds back a1, b1"),
        (("--estimator", "rls", "--forgetting", 1, "--set", "estimator.p0=1e10"), "estimator.p0 still holds"),
        (("--estimator", "kalman"), "estimator.p0 still holds"),
        (("--estimator", "nlms"), "estimator.epsilon"),
    ],
)
def test_an_estimate_that_the_start_still_decides_is_not_stated_with_confidence(tmp_path, flags, cause):
    u, y = PLANT.log(np.random.default_rng(0), 300)

    def run(size):
        log = write_log(tmp_path / "log.csv", u=size * u, y=size * y)
        return estigen("run", *ARX, "--log", log, *flags, "--backend", "python", "--json")

    tiny = run(1e-6)
    assert cause in tiny.err
    assert "Scale them" in tiny.json["warnings"][0]
    assert not any((tiny.json["standard_deviation"] or {}).values())
    assert run(1).json["warnings"] == []


def test_the_plot_shows_every_measurement():
    from matplotlib.figure import Figure

    spec, y = pyref.load_spec(SPEC), np.r_[np.arange(50.0), np.full(1950, 50.0)][:, None]
    status = np.where(np.arange(2000) < 50, pyref.Status.WARMING_UP, 0)
    y[1000], y[101:200:2], status[101:200:2] = 90, np.nan, pyref.Status.BAD_SAMPLE
    history, panel = History(study_of(spec)), Figure().subplots()
    history.add(Result(spec, np.zeros((2000, 2)), y, y, status), y, y)
    panels.draw_output(panel, np.arange(2000), history.points(), 0, "y", 1e9)
    assert panel.get_ylim()[0] < 0 and panel.get_ylim()[1] > 90
    assert np.flatnonzero(panel.lines[0].get_markevery()).tolist() == list(range(102, 199, 2))


def test_quantities_in_the_rows_the_summary_the_plot_and_the_report(log, tmp_path, no_emulator):
    spec, out, picture, page = (tmp_path / name for name in ("a.toml", "a.csv", "a.svg", "a.html"))
    spec.write_text(
        'sample_time = 0.01\n[outputs]\ntau = { value = "-sample_time/log(-a1)", unit = "<b>$s$" }\n'
        'none = "log(a1)"\n'
    )
    flags = ("run", spec, *ARX, "--log", log)
    facts = estigen(*flags, "-o", out, "--plot", picture, "--report", page, "--json").json
    tau = pytest.approx(-0.01 / np.log(0.8), rel=0.1)
    assert facts["quantities"] == {
        "tau": {"value": tau, "deviation": None, "trusted": True, "unit": "<b>$s$"},
        "none": {"value": 0, "deviation": None, "trusted": False, "unit": ""},
    }
    assert "does not trust none: it is not defined" in facts["warnings"][-1]
    table = np.genfromtxt(out, delimiter=",", names=True)
    assert table.dtype.names[4:8] == ("status", "tau", "tau_deviation", "tau_trusted")
    assert np.float32(table["tau"][-1]) == facts["quantities"]["tau"]["value"]
    assert table["tau_trusted"][[0, -1]].tolist() == [0, 1]
    assert re.search(r"tau +0\.04\d+ <b>\$s\$ +trusted\n +none +not known +not trusted", estigen(*flags).out)
    assert "green where the module trusts" in picture.read_text()
    assert "<b>$s$" in Page(page).text


def test_a_regression_takes_its_size_from_x_and_nlms_states_no_uncertainty(log):
    flags = ("--log", log, "--x", "u,ms", "--y", "y", "--backend", "python")
    facts = estigen("run", *flags, "--estimator", "nlms", "--json").json
    assert (list(facts["theta"]), facts["standard_deviation"], facts["poles"]) == (
        ["theta1", "theta2"],
        None,
        [],
    )


def test_several_outputs(tmp_path):
    x = np.random.default_rng(0).standard_normal((50, 2))
    log = write_log(tmp_path / "two.csv", p=x[:, 0], q=x[:, 1], v=3 * x[:, 0], w=3 * x[:, 1])
    flags = ("--n", 1, "--set", "model.outputs=2", "--estimator", "rls", "--backend", "python")
    done = estigen(
        "run", *flags, "--log", log, "--x", "p,q", "--y", "v,w", "-o", "-", "--plot", tmp_path / "a.pdf"
    )
    header, *rows = done.out.splitlines()
    assert header == "theta1,prediction1,prediction2,residual1,residual2,status"
    assert (len(rows), float(rows[-1].split(",")[0])) == (50, pytest.approx(3, rel=1e-4))
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--u", "u", "--y", "speed"), "no column 'speed'"),
        (("--u", "u"), "--y"),
        (("--y", "y"), "takes 1 column in --u, but got none"),
        (("--u", "u,ms", "--y", "y"), "but got 2"),
        (("--x", "u", "--y", "y"), "with --u, not --x"),
        (("--u", "u", "--y", "y", "--z", "u"), "no columns in --z"),
        (("--u", "u", "--y", "y", "--plot", "a.gif"), ".png"),
        (("--u", "u", "--y", "y", "--plot", "new/out.png", "-o", "new/out.png"), "would overwrite"),
        (("--u", "u", "--y", "y", "-o", "log.csv"), "would overwrite an input"),
        (("--u", "u", "--y", "y", "-o", "."), "folder"),
        (("--u", "u", "--y", "y", "--on", "nowhere"), "no target"),
    ],
)
def test_bad_input_gives_one_message_and_writes_nothing(log, monkeypatch, flags, message):
    monkeypatch.chdir(log.parent)
    before = log.read_bytes()
    done = estigen("run", "--arx", "1,1,1", "--log", log, "-o", "new/out.csv", *flags)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err
    assert (list(log.parent.iterdir()), log.read_bytes()) == ([log], before)


def test_a_fault_late_in_the_log_leaves_the_old_output(tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "out.csv"
    log.write_text("u,y\n" + "1.0000,2.0000\n" * 25_000 + "1,oops\n1,2\n")
    out.write_text("good")
    assert estigen("run", *ARX, "--log", log, "-o", out).code == 2
    assert (out.read_text(), len(list(tmp_path.iterdir()))) == ("good", 2)


def start(*flags):
    if sys.platform == "win32":
        pytest.skip("Windows cannot send Ctrl-C to one process")
    command = [sys.executable, "-m", "codegen", "run", *ARX, "--log", "-", *map(str, flags)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        command, cwd=ROOT, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL), **pipes
    )


def test_a_live_stream_answers_each_row_and_sums_up_on_interrupt():
    with start() as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.start()
        answers = []
        for line in ("u,y\n1,0\n", "-1,0.4\n", "1,\n"):
            process.stdin.write(line)
            process.stdin.flush()
            answers += [process.stdout.readline() for _ in range(line.count("\n"))]
        process.send_signal(signal.SIGINT)
        complaints = process.stderr.read()
        watchdog.cancel()
    assert answers[0].startswith("a1,b1,")
    assert [int(answer.rpartition(",")[2]) & 1 for answer in answers[1:]] == [0, 0, 1]
    assert process.returncode == 130
    assert "3 in all, 1 missing" in complaints


def test_an_interrupt_leaves_the_old_output(tmp_path):
    out = tmp_path / "out.csv"
    out.write_text("good")
    with start("-o", out) as process:
        process.stdin.write("u,y\n" + "1,2\n" * 100_000)  # more than a pipe holds, so the run is under way
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        process.stderr.read()
    assert (process.returncode, out.read_text(), list(tmp_path.iterdir())) == (130, "good", [out])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_self_contained_and_keeps_text_as_text(log, tmp_path, no_emulator):
    name = r"<script>$\oops$"
    log.write_text(log.read_text().replace("y", name, 1))
    page, picture = tmp_path / "review.html", tmp_path / "run.svg"
    flags = ("--arx", "1,1,1", "--u", "u", "--y", name, "--log", log)
    assert estigen("run", *flags, "--report", page, "--plot", picture).code == 0
    parsed = Page(page)
    assert "script" not in parsed.tags
    assert [link[:22] for link in parsed.links] == ["data:image/png;base64,"]
    for part in (
        name,
        "equal bits in all state at all 600 samples",
        'kind = "robust"',
        "no unicorn",
        np.__version__,
    ):
        assert part in parsed.text
    for part in (
        "measured",
        "predicted one step",
        "outlier",
        "missing or refused",
        "bands",
        "Input",
        "Free run",
    ):
        assert part in picture.read_text()


def test_equal_bits_do_not_make_a_bad_model_green(log, tmp_path, no_emulator):
    for orders, colour, verdict in (("1,1,1", "passed", "good"), ("1,1,3", "failed", "do not rely")):
        page = tmp_path / f"{orders}.html"
        assert estigen("run", *ARX, "--arx", orders, "--log", log, "--report", page).code == 0
        first, second = re.findall(r'<p class="(.*?)"><strong>(.*)', page.read_text())[:2]
        assert (first[0], second[0]) == (f"banner {colour}", "quiet")
        assert first[1].startswith(f"Verdict:</strong> {verdict}")
        assert "equal bits" in second[1]


def test_the_report_shows_a_mismatch(log, tmp_path, no_emulator, monkeypatch):
    honest = host.module_files
    monkeypatch.setattr(
        host, "module_files", lambda spec: honest(pyref.load_spec(SPEC | {"estimator": {"forgetting": 0.99}}))
    )
    assert estigen("run", *ARX, "--log", log, "--report", tmp_path / "a.html").code == 1
    assert "FAILED on host: first mismatch" in Page(tmp_path / "a.html").text
    assert "banner passed" not in (tmp_path / "a.html").read_text()


@pytest.mark.wide
def test_a_run_on_an_emulated_core_and_its_footprint(log, tmp_path):
    flags = ("run", *ARX, "--log", log, "-o", "-")
    emulated = estigen(*flags, "--on", "cortex-m4f", "--report", tmp_path / "a.html")
    assert (emulated.code, emulated.out) == (0, estigen(*flags).out)
    assert "emulated" in emulated.err
    flash = estigen("footprint", "--arx", "1,1,1", "--json").json["flash_bytes"]
    assert f"Flash{flash:,} bytes" in Page(tmp_path / "a.html").text


def test_a_long_history_is_thinned_but_keeps_its_peaks():
    history, rng = History(study_of(pyref.load_spec(SPEC))), np.random.default_rng(0)
    for part in range(10):
        y, status = rng.standard_normal((20_000, 1)), np.zeros(20_000, np.int32)
        y[777], status[777] = 100 + part, pyref.Status.OUTLIER
        history.add(Result(pyref.load_spec(SPEC), np.zeros((20_000, 2)), y, y, status), y, y)
    points = history.points()
    assert len(points) <= 12_000
    assert points["sample"][[0, -1]].tolist() == [0, 199_999]
    assert points["y"][points["status"] != 0].ravel().tolist() == list(range(100, 110))
