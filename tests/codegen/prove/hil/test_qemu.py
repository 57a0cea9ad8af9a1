"""The whole serial path, on QEMU's emulated boards."""

import re
import subprocess
import sys
import time
from pathlib import Path

import pytest

import codegen
import pyref
from codegen.emit import toolchain
from codegen.emit.options import UnsuitableTargetError
from codegen.prove.hil.qemu import EmulatedDevice
from codegen.prove.verify import verify
from codegen.prove.verify.scenarios import scenarios
from pyref import EstigenError
from pyref.core.layout import state_dtype
from pyref.families import KINDS
from tests import specs
from tests.hil_rig import Noise
from tests.support import estigen, tool

pytestmark = pytest.mark.wide
SMALL = specs.smallest("nlms")


@pytest.fixture(autouse=True)
def qemu():
    return tool("qemu-system-arm")


@pytest.fixture
def processes(monkeypatch):
    """Those that the test starts, QEMU last."""
    started, real = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(real(*a, **k)) or started[-1])
    return started


def assert_equal_bits(device):
    verdict = verify(device, scenarios(device.spec, 0.05, papers=False))
    assert verdict.passed and verdict.selftest, verdict.mismatch
    assert sum(verdict.steps.values()) > 150


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_equals_the_oracle_over_a_faulty_line(kind, monkeypatch):
    spec = specs.typical(kind)
    noise = Noise(monkeypatch, spacing=600 + 2 * state_dtype(spec).itemsize, seed=kind)
    with codegen.build(spec, on="qemu") as device:
        assert_equal_bits(device)
        # Load changes where the faults fall, so go on until each sort has come.
        oracle = pyref.build(spec)
        assert oracle.restore(device.save())
        while not noise.has_injected_every_fault:
            assert device.restore(oracle.save()) and device.save() == oracle.save()
        assert device._link.repeats >= 5


@pytest.mark.parametrize(
    ("board", "compiler", "spec"),
    [
        ("microbit", "gcc", specs.variant("rls-sqrt")),
        ("microbit", "zig", specs.variant("rls-sqrt")),
        ("mps2-an386", "zig", specs.variant("rls-outputs", "float64")),
    ],
)
def test_both_boards_build_with_either_compiler(board, compiler, spec, monkeypatch):
    if compiler == "zig":
        pytest.importorskip("ziglang")
        monkeypatch.setattr("codegen.emit.agent._GCC", "no-such-compiler")
    with codegen.build(
        spec, on=f"qemu:{board}", cc=tool("arm-none-eabi-gcc") if compiler == "gcc" else None
    ) as device:
        assert_equal_bits(device)
        assert ("clang" in device._remarks(False)[0]) == (compiler == "zig")


def test_one_command_verifies_and_reports_the_time():
    done = estigen("verify", "--n", 2, "--estimator", "nlms", "--on", "qemu")
    assert done.code == 0 and "equal bits" in done.out and "emulated" in done.out
    mean, longest = re.search(r"mean ([\d.]+) us, longest ([\d.]+) us", done.out).groups()
    # QEMU's clock counts instructions, so this is no timing: the update has some tens of them.
    assert 20 < float(mean) / 0.064 <= float(longest) / 0.064 < 200


def test_an_edited_source_is_a_mismatch(tmp_path):
    estigen("generate", "--n", 2, "--estimator", "nlms", "-o", tmp_path)
    source = tmp_path / "estimator.c"
    source.write_text(re.sub(r"(#define [A-Z]+_STEP) \S+", r"\1 0.123f", source.read_text()))
    done = estigen("verify", "--source", tmp_path, "--on", "qemu")
    assert done.code == 1 and "first mismatch" in done.out


def test_the_generated_makefile_builds_firmware_that_runs(tmp_path, qemu):
    tool("arm-none-eabi-gcc")
    (tmp_path / "spec.toml").write_text(SMALL.to_toml())
    assert estigen("generate", tmp_path / "spec.toml", "--format", "hil", "-o", tmp_path).code == 0
    toolchain.run([tool("make"), "CC=arm-none-eabi-gcc -Wall -Wextra -Werror"], tmp_path)
    for board in ("mps2-an386", "microbit"):
        with EmulatedDevice(SMALL, qemu, board, tmp_path / f"{board}.elf", "make") as device:
            assert device.selftest()


def test_a_module_too_large_for_the_board_is_said_to_be_so():
    with pytest.raises(UnsuitableTargetError, match="too large for the RAM of the microbit"):
        codegen.build(specs.make(4, "window", length=400, iterations=1, unroll=False), on="qemu:microbit")


def test_qemu_ends_with_the_device(processes):
    with codegen.build(SMALL, on="qemu"):
        assert processes[-1].poll() is None
    assert processes[-1].poll() is not None


def test_the_death_of_qemu_is_reported_at_once(processes):
    with codegen.build(SMALL, on="qemu") as device:
        processes[-1].terminate()
        processes[-1].wait()
        with pytest.raises(EstigenError, match=r"(?s)lost the line.*QEMU said: .*terminating"):
            device.theta()


def test_qemu_ends_when_python_is_killed():
    script = f"""
import os, subprocess, codegen
real = subprocess.Popen.__init__
subprocess.Popen.__init__ = lambda self, *a, **k: real(self, *a, **k) or print(self.pid, flush=True)
device = codegen.build({SMALL.to_dict()!r}, on="qemu")
os.kill(os.getpid(), 9)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == -9, done.stderr
    process, deadline = Path(f"/proc/{done.stdout.split()[-1]}/cmdline"), time.monotonic() + 120
    while is_running(process):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(command_line):
    try:
        return b"qemu" in command_line.read_bytes()
    except OSError:
        return False
