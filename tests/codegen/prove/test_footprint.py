"""`footprint`: its counts against code whose cost is known, and its limits."""

import subprocess

import pytest

import pyref
from codegen.emit.options import Options
from codegen.prove.footprint import measure
from codegen.prove.footprint.calls import CALLS
from codegen.prove.footprint.probe import Probe
from codegen.prove.targets.cores import CORES
from codegen.prove.targets.cores.instructions import decode
from pyref.core import selftest
from pyref.core.layout import state_dtype
from tests import specs
from tests.state_specs import variant
from tests.support import estigen, tool

RLS = ("--estimator", "rls", "--n", 2)
HEADER = """
#include <stdint.h>
typedef struct { float room[32]; } estimator_t;
void estimator_init(estimator_t *self);
int estimator_update(estimator_t *self, const float *x, float y);
"""
# An update in assembly, and what it costs.
KNOWN = {
    "cortex-m4f": (
        "push {r4, lr}; sub sp, #40; movs r4, #3; 1: vdiv.f32 s0, s0, s0; subs r4, #1; bne 1b;"
        "it ne; movne r0, #1; add sp, #40; pop {r4, pc}",
        {"instructions_max": 16, "divisions_max": 3, "stack_bytes": 48, "cycles_max": 65},
    ),
    "rv32imfc": (
        "addi sp, sp, -48; li t0, 3; 1: fdiv.s fa0, fa0, fa0; addi t0, t0, -1; bnez t0, 1b;"
        "addi sp, sp, 48; ret",
        {"instructions_max": 13, "divisions_max": 3, "stack_bytes": 48, "cycles_max": None},
    ),
    "atmega328p": (
        "push r16; ldi r16, 3; 1: dec r16; brne 1b; pop r16; ret",
        {"instructions_max": 10, "divisions_max": 0, "stack_bytes": 3, "cycles_max": 17},
    ),
}


@pytest.mark.parametrize(
    "core", [core if core == "cortex-m4f" else pytest.param(core, marks=pytest.mark.wide) for core in KNOWN]
)
def test_the_counts_are_those_of_known_assembly(core):
    assembly, expected = KNOWN[core]
    lines = assembly.replace(";", r"\n")
    source = f"""#include "estimator.h"
        void estimator_init(estimator_t *self) {{}}
        __attribute__((naked)) int estimator_update(estimator_t *self, const float *x, float y)
        {{ __asm__("{lines}"); }}"""
    options = Options(sources={"estimator.h": HEADER.encode(), "estimator.c": source.encode()})
    cost = measure(specs.make(2, "rls"), core, options)
    assert {field: getattr(cost, field) for field in expected} == expected
    assert cost.state_bytes == 128


@pytest.mark.parametrize(
    ("code", "cycles"),
    [
        ("00ee200a", 3),  # vmla.f32
        ("20ee200a", 1),  # vmul.f32
        ("b1eec00a", 14),  # vsqrt.f32
        ("b1ee400a", 1),  # vneg.f32
        ("90ed000a", 2),  # vldr
        ("2ded088b", 9),  # vpush {d8-d11}
        ("2de9f041", 7),  # push {r4-r8, lr}
        ("0868 4a68", 3),  # two loads in a row
        ("f1ee10fa", 1),  # vmrs
        ("00ee100a", 2),  # vmov s0, r0
        ("4860", 1),  # str r0, [r1, #4]
        ("c1f80008", 1),  # str.w r0, [r1, #2048]
        ("8850", 2),  # str r0, [r1, r2]
        ("20ee810a 30ee221a", 3),  # vmul s0, s1, s2; vadd s2, s0, s5 waits for it
        ("20ee810a 31ee221a", 2),  # vadd s2, s2, s5 does not
        ("20ee810a 80ed000a", 4),  # vstr s0 does
        ("20ee810a 90ed000a", 3),  # vldr s0 does not
        ("20ee810a b5eec00a", 3),  # vcmpe s0, #0
        ("20ee810a 01ee210a", 5),  # vmla s0, s2, s3
        ("20ee810a 10ee100a", 4),  # vmov r0, s0
        ("b1ee400a 30ee221a", 2),  # vneg s0 has no delay
    ],
)
def test_the_timing_table(code, cycles):
    assert decode("thumb", bytes.fromhex(code)).cycles == cycles


@pytest.mark.wide
def test_flash_and_stack_agree_with_the_toolchain(tmp_path):
    gcc, spec = tool("arm-none-eabi-gcc"), specs.make(8, "rls", unroll=False)
    options = Options(gcc, ("-O2", "-fstack-usage", "-dumpdir", f"{tmp_path}/"))
    cost = measure(spec, "cortex-m4f", options)
    frames = {
        line.split()[0].rpartition(":")[2]: int(line.split()[1])
        for report in tmp_path.glob("*.su")
        for line in report.read_text().splitlines()
    }
    called = ("correct", "restart", "reset_factor", "cap")
    deepest = frames["estimator_update"] + sum(
        size for name, size in frames.items() if name.startswith(called)
    )
    assert frames["estimator_update"] <= cost.stack_bytes <= deepest + 16  # memset's frame

    elf = Probe(spec, "cortex-m4f", options).firmware.path
    listing = subprocess.run([tool("arm-none-eabi-nm"), "-S", elf], capture_output=True, text=True).stdout
    functions = {
        row[3]: int(row[1], 16)
        for row in map(str.split, listing.splitlines())
        if len(row) == 4 and row[2] in "tT"
    }
    assert "estimator_selftest" not in functions
    del functions["estigen_step"]
    assert cost.flash_with_library_bytes == pytest.approx(sum(functions.values()), abs=8)


@pytest.mark.wide
def test_all_cores_divide_alike_and_only_soft_float_needs_a_library():
    done = estigen("footprint", *RLS, "--on", "all", "--json")
    assert done.code == 0
    assert [cost["target"] for cost in done.json["targets"]] == list(CORES)
    for cost in done.json["targets"]:
        library = cost["flash_with_library_bytes"] - cost["flash_bytes"]
        assert cost["divisions_mean"] == 2
        assert (library > 500) == (not CORES[cost["target"]].hardware)
        assert cost["cycles_estimated"] == {"cortex-m4f": True, "atmega328p": False}.get(cost["target"])


@pytest.mark.wide
def test_tables_take_ram_on_avr_alone():
    spec = specs.make(5, "rls", unroll=False, p0=[1, 2, 3, 4, 5])
    assert measure(spec, "atmega328p").static_bytes == 20
    assert measure(spec, "cortex-m4f").static_bytes == 0


@pytest.fixture(scope="module")
def figures():
    return estigen("footprint", *RLS, "--json").json


def test_the_default_is_the_cortex_m4f(figures):
    assert figures["target"] == "cortex-m4f"
    assert figures["state_bytes"] == state_dtype(specs.make(2, "rls")).itemsize
    assert figures["ram_bytes"] == figures["state_bytes"] + figures["stack_bytes"]
    assert 30 < figures["instructions_mean"] < figures["instructions_max"] < figures["cycles_max"]


@pytest.mark.parametrize(
    ("gate", "field"),
    [
        pytest.param("flash", "flash_with_library_bytes", marks=pytest.mark.wide),
        pytest.param("ram", "ram_bytes", marks=pytest.mark.wide),
        pytest.param("instructions", "instructions_max", marks=pytest.mark.wide),
        ("cycles", "cycles_max"),
    ],
)
def test_a_limit_passes_at_the_figure_and_fails_below_it(figures, gate, field):
    passed = estigen("footprint", *RLS, f"--max-{gate}", figures[field])
    assert passed.code == 0
    assert "emulated" in passed.out
    assert "an estimate" in passed.out
    failed = estigen("footprint", *RLS, f"--max-{gate}", figures[field] - 1)
    assert failed.code == 1
    assert f"FAILED: {figures[field]:,}" in failed.out


@pytest.mark.wide
def test_a_limit_can_name_a_call(figures):
    save, restore = figures["save"]["cycles_max"], figures["restore"]["further_flash_bytes"]
    assert save > figures["cycles_max"]
    limits = ("--max-cycles", figures["cycles_max"], "--max-cycles", f"save={save}")
    assert estigen("footprint", *RLS, *limits, "--max-flash", f"restore={restore}").code == 0
    failed = estigen("footprint", *RLS, *limits, "--max-flash", f"restore={restore - 1}", "--json")
    assert (failed.code, failed.json["exceeded"]) == (1, ["restore.flash"])


def test_the_other_calls_do_their_whole_work(figures):
    spec = specs.make(2, "rls")
    crc = 8 * (len(pyref.build(spec).save()) - 4)  # at least an instruction for each bit
    assert crc < figures["save"]["instructions_max"] < figures["restore"]["instructions_max"]
    updates = selftest.steps(spec) * figures["instructions_mean"]
    assert updates < figures["selftest"]["instructions_max"] < 3 * updates
    assert figures["selftest"]["stack_bytes"] > figures["stack_bytes"]
    assert figures["read"] is figures["forecast"] is None


@pytest.mark.wide
def test_a_call_that_does_not_fit_is_reported_and_its_limit_is_not_passed():
    large = ("--estimator", "rls", "--n", 21, "--on", "atmega328p")
    done = estigen("footprint", *large, "--json")
    assert (done.code, done.json["save"]) == (0, None)
    assert "too large" in done.json["not_measured"]["save"]
    assert estigen("footprint", *large, "--max-cycles", "save=99999999").code == 2


@pytest.mark.wide
def test_a_state_space_model_has_its_own_calls():
    calls = measure(variant("cell"), calls=CALLS).calls
    assert list(calls)[:3] == ["read", "forecast", "set_state"]
    assert 20 < calls["set_state"].instructions_max < calls["read"].instructions_max
    assert calls["read"].instructions_max + 100 < calls["forecast"].instructions_max


@pytest.mark.wide
def test_a_clock_rate_turns_cycles_into_time(figures):
    timed = estigen("footprint", *RLS, "--clock", "80MHz", "--json").json
    assert timed["seconds_max"] == figures["cycles_max"] / 80e6
    text = estigen("footprint", *RLS, "--clock", "1e6", "--set", "sample_time=0.01").out
    assert f"{figures['cycles_max']:,.2f} us at most, which is {figures['cycles_max'] / 100:.3g}%" in text


def test_a_log_sets_the_means(figures, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("a,b,y\n" + "1,2,1e30\n" * 5)
    refused = estigen("footprint", *RLS, "--log", log, "--x", "a,b", "--y", "y", "--json").json
    assert refused["divisions_mean"] == 0
    assert refused["instructions_mean"] < figures["instructions_mean"]
    assert refused["instructions_max"] == figures["instructions_max"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--on", "cortex-m4"], "Did you mean 'cortex-m4f'"),
        (["--on", "host"], "not an emulated core"),
        (["--max-flash", "-1"], "not a whole number"),
        (["--max-cycles", "safe=1"], "Did you mean 'save'"),
        (["--max-cycles", "read=1"], "no such call"),
        (["--clock", "168"], "such as 168MHz"),
        (["--on", "rv32imac", "--max-cycles", "900"], "use --max-instructions"),
        (["--cc", "no-such-gcc"], "no such program"),
        (["--on", "all", "--cc", "clang"], "finds each core's compiler"),
        (["--y", "speed"], "need --log"),
    ],
)
def test_bad_input(arguments, message):
    done = estigen("footprint", *RLS, *arguments)
    assert done.code == 2
    assert message in done.err
