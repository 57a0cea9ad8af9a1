"""A split module between real threads, under a timer's interrupt, and on every other target."""

import re
import subprocess

import numpy as np
import pytest

import pyref
from codegen.emit.options import Options
from codegen.emit.render.module import module_files
from codegen.prove.eva import prove
from codegen.prove.footprint import measure
from pyref.families.equation.scenarios import excited
from tests.codegen.emit.c.test_quality import STRICT, misra_findings, run
from tests.codegen.families.equation.test_targets import assert_exact_on
from tests.driver import write_module
from tests.equation_plants import preset, spec_of
from tests.support import ROOT, estigen, tool

pytestmark = pytest.mark.wide

# It has every kind of record, and last values. The two outputs repeat signals that are always equal.
_TABLES = spec_of("y = a*ddt(x) + b*x", "x y count copy", "a b", 0.01, bandwidth=2) | {
    "outputs": {"first": "count", "second": "copy"},
    "alarms": {"broken": "misfit"},
    "code": {"split": True},
}
_SOURCES, _PORTS = ROOT / "tests/c_src", ROOT / "c_src/hil/ports"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, spec, rng = tmp_path_factory.mktemp("split"), pyref.load_spec(_TABLES), np.random.default_rng(0)
    write_module(spec, folder)
    rows = excited(spec, rng, 6000).rows[:, :4]
    rows[rng.random(len(rows)) < 0.01, 0] *= 50
    rows[2000:2040, 1] = 1e20
    rows[:, 2:] = np.arange(len(rows))[:, None]
    listed = ",\n".join("{" + ", ".join(f"{value:.9e}f" for value in row) + "}" for row in rows)
    header = f"#define SAMPLES {len(rows)}\nstatic const estimator_sample_t samples[] = {{{listed}}};\n"
    (folder / "samples.h").write_text(header)
    return folder


def _outcome(*command):
    """Overruns, torn copies, and 1 if the state equals that of update."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, stdin=subprocess.DEVNULL)
    assert done.returncode == 0 and "ThreadSanitizer" not in done.stderr, done.stderr
    return [int(number) for number in (done.stdout + done.stderr).split()[-3:]]


def _threads(folder, *flags):
    sources = ("-I.", _SOURCES / "split_threads.c", "estimator.c")
    run(folder, tool("gcc"), "-O1", "-g", "-fsanitize=thread", "-pthread", *flags, *sources, "-lm")
    return tool("setarch"), "-R", folder / "a.out"  # the sanitiser cannot cope with some kernels' random maps


def test_threads_have_no_race_and_give_the_bits_of_update(folder):
    program = _threads(folder)
    assert _outcome(*program, "waits") == [0, 0, 1]
    overruns, torn, equal = _outcome(*program)
    assert not torn and equal == (overruns == 0)


def test_the_sanitiser_would_see_a_ring_without_its_ordering(folder):
    done = subprocess.run([*_threads(folder, "-DESTIGEN_PLAIN_C"), "waits"], capture_output=True, text=True)
    assert "data race" in done.stderr


@pytest.mark.parametrize("flags", [(), ("-DESTIGEN_PLAIN_C", "-ffp-contract=off", "-fno-math-errno")])
@pytest.mark.parametrize(("period", "drops"), [(3000, False), (750, True)])
def test_a_timers_interrupt_gives_the_bits_of_update(folder, flags, period, drops):
    core = ("-O2", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", "-mfloat-abi=hard", "-nostartfiles")
    scripts = (f"-T{_PORTS}/mps2-an386/memory.ld", f"-T{_PORTS}/cortex-m/sections.ld")
    sources = ("-I.", _SOURCES / "split_timer.c", _PORTS / "cortex-m/startup.c", "estimator.c")
    run(folder, tool("arm-none-eabi-gcc"), *core, *flags, f"-DPERIOD={period}u", *scripts, *sources, "-lm")
    board = ("-M", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none", "-nic", "none")
    options = ("-icount", "shift=6", "-semihosting", "-kernel", folder / "a.out")
    overruns, torn, equal = _outcome(tool("qemu-system-arm"), *board, *options)
    assert (overruns > 0, torn, equal) == (drops, 0, not drops)


@pytest.mark.parametrize("target", ["st", "st-s7", "fmu", "qemu", "cortex-m0plus"])
def test_other_targets_equal_the_oracle(target):
    assert_exact_on(pyref.load_spec(_TABLES | {"model": _TABLES["model"] | {"bandwidth": 12}}), target, 0.1)


def test_the_c_is_clean_with_and_without_a_barrier(folder):
    for flags in ((), ("-DESTIGEN_BARRIER()=__sync_synchronize()",), ("-DESTIGEN_PLAIN_C",)):
        assert run(folder, tool("clang"), *STRICT, *flags, "-fsyntax-only", "estimator.c") == ""
    assert run(folder, tool("gcc"), *STRICT, "-O2", "-c", "estimator.c") == ""


def test_misra_finds_only_the_documented_deviations(tmp_path):
    for file, text in module_files(
        pyref.load_spec(_TABLES | {"code": {"split": True, "unroll": False}})
    ).items():
        (tmp_path / file).write_text(text)
    documented = re.findall(r"^\| (\d+\.\d+) \|", (ROOT / "docs/firmware.md").read_text(), re.MULTILINE)
    assert [finding for finding in misra_findings(tmp_path) if finding[0] not in documented] == []


def test_no_order_of_calls_commits_a_run_time_error():
    tool("frama-c")
    tables = spec_of("y = a*x", "x y", "a", 0.01, bandwidth=12) | {"code": {"split": True}}
    proof = prove(pyref.load_spec(tables | {"alarms": {"high": "x > 1"}}))
    assert proof.alarms == [] and {"estimator_push", "estimator_work"} <= set(proof.functions)


def test_the_interrupt_keeps_to_its_budget():
    spec = pyref.load_spec(preset("axis") | {"code": {"split": True}})
    cost = measure(spec, options=Options(cc=tool("arm-none-eabi-gcc")), calls=("push", "work"))
    push, work = cost.calls["push"], cost.calls["work"]
    assert push.cycles_mean < push.cycles_max <= 900 < work.cycles_max
    assert push.cycles_mean + work.cycles_mean == pytest.approx(cost.cycles_mean, rel=0.1)


def test_the_example_program_pushes_and_works(tmp_path):
    (tmp_path / "spec.toml").write_text(pyref.load_spec(preset("axis") | {"code": {"split": True}}).to_toml())
    assert estigen("generate", tmp_path / "spec.toml", "--example", "-o", tmp_path).code == 0
    assert "axis_push(" in (tmp_path / "main.c").read_text()
    run(tmp_path, tool("gcc"), *STRICT, "main.c", "axis.c", "-lm")
    rows = re.findall(r"^\w+ +(\S+) +([-+.\de]+)$", run(tmp_path, tmp_path / "a.out"), re.MULTILINE)
    estimates, truth = np.array(rows, float).T
    assert len(rows) == 4 and estimates == pytest.approx(truth, rel=0.05)
