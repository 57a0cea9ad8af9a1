"""The C equals the oracle in bits; and where it does not, verify and the self-test say so."""

import itertools
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import codegen
import pyref
from codegen.prove.verify import verify
from pyref.core.script import Op, Script
from pyref.families import KINDS
from pyref.families.regression.scenarios import faults
from tests.driver import hostile_script
from tests.specs import VARIANTS, assert_exact, make, smallest, typical, variant
from tests.support import ROOT, estigen, tool

PRECISIONS = ["float32", pytest.param("float64", marks=pytest.mark.wide)]
LEVELS = ("-O0", "-O2", "-Os", "-O3 -march=native")
FACTORS = [
    (1, 2, 4, 7, 16, 33, 64),
    ("rls", "rw-rls"),
    ("ud", "covariance", "sqrt"),
    ("regression", "fir", "ar", "arx"),
    ("float32", "float64"),
    tuple(itertools.product(("gcc", "clang"), LEVELS)),
]


def pairwise(factors):
    """Greedily, rows in which every two values of two factors meet."""
    rows = {row: set(itertools.combinations(enumerate(row), 2)) for row in itertools.product(*factors)}
    missing = set().union(*rows.values())
    while missing:
        row = max(rows, key=lambda candidate: len(rows[candidate] & missing))
        missing -= rows[row]
        yield row


def model_of(kind, n):
    if kind == "arx":
        return {"kind": kind, "na": n // 2, "nb": n - n // 2, "nk": n % 3}
    return {"kind": kind, {"regression": "n", "fir": "nb", "ar": "na"}[kind]: n}


@pytest.mark.wide
@pytest.mark.parametrize("row", list(pairwise(FACTORS)), ids=str)
def test_every_pair_of_choices(row):
    n, kind, form, model, precision, (compiler, level) = row
    spec = make(model_of(model, n), kind, precision, form=form)
    assert_exact(spec, 0.3, cc=tool(compiler), cflags=level.split())


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind(kind, precision):
    assert_exact(typical(kind, precision))


@pytest.mark.wide
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_with_one_parameter_under_clang(kind):
    assert_exact(smallest(kind), cc=tool("clang"), cflags=["-O3", "-march=native"])


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("name", VARIANTS)
@pytest.mark.wide
def test_every_variant(name, precision):
    assert_exact(variant(name, precision), 0.5)


@pytest.mark.parametrize("form", ["ud", "covariance", "sqrt"])
def test_unrolled_and_looped_give_the_same_bits(form):
    looped, unrolled = (
        codegen.build(make(5, "robust", unroll=unroll, form=form)) for unroll in (False, True)
    )
    script, size = hostile_script(looped.spec, np.random.default_rng(0), 5000), looped._state_dtype.itemsize
    assert np.array_equal(looped._replay(script, size).states, unrolled._replay(script, size).states)


@st.composite
def specs(draw, kind):
    order, model = st.integers(1, 3), {"kind": draw(st.sampled_from(KINDS[kind].models))}
    for polynomial in pyref.families.regression.polynomials.MODELS[model["kind"]] or [""]:
        model[f"n{polynomial}"] = draw(
            st.lists(order, min_size=1, max_size=2) if polynomial == "b" else order
        )
    model |= {"nk": draw(st.integers(0, 3))} if "nb" in model else {}
    model |= draw(st.sampled_from([{}, {"offset": True}, {"highpass": 30}]))
    keys = {"eta": draw(st.floats(0.01, 3))} if kind == "minmax" else {}
    for key in pyref.families.USUAL.sections["estimator"]:
        if kind in key.only and key.form == "choice" and key.name != "instruments":
            keys[key.name] = draw(st.sampled_from(key.choices))
    if KINDS[kind].knob == "forgetting":
        keys["forgetting"] = draw(st.floats(0.8, 1))
    if kind == "window":
        keys["length"] = 12
    guards = draw(st.sampled_from([{}, {"bounds": [-1, 2]}, {"dead_zone": 0.1}, {"input_limit": 30}]))
    guards = guards | {"stability": "na" in model and draw(st.booleans())}
    if kind == "ekf":  # it refuses the prefilter and the other guards
        model.pop("highpass", None)
        guards = {"input_limit": 30} if "input_limit" in guards else {}
    return make(
        model, kind, draw(st.sampled_from(["float32", "float64"])), guards, draw(st.booleans()), **keys
    )


@pytest.mark.parametrize("examples", [2, pytest.param(6, marks=pytest.mark.wide)])
@pytest.mark.parametrize("kind", KINDS)
def test_random_specs_and_data(kind, examples):
    @settings(max_examples=examples)
    @given(specs(kind), st.integers(0, 2**32))
    def check(spec, seed):
        rng = np.random.default_rng(seed)
        scripts = [("faults", faults(spec, rng, 80)), ("hostile", hostile_script(spec, rng, 80))]
        verdict = verify(codegen.build(spec, cflags=["-O1", "-Wall", "-Wextra", "-Werror"]), scripts)
        assert verdict.passed, f"{verdict.mismatch}\n{spec.to_toml()}"

    check()


@pytest.fixture
def source(tmp_path):
    assert estigen("generate", "--estimator", "rls", "--n", 4, "-o", tmp_path).code == 0
    return tmp_path / "estimator.c"


def edit(source, old, new):
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))


def assert_caught(source, *flags):
    done = estigen("verify", "--source", source.parent, "--json", *flags)
    assert done.code == 1, done.err
    assert done.json["selftest"] is False
    return done.json["mismatch"]


def needs_fma():
    if platform.machine() in ("x86_64", "AMD64") and not (
        sys.platform == "linux" and " fma " in Path("/proc/cpuinfo").read_text()
    ):
        pytest.skip("needs a processor with fused multiply-add")


def test_untouched_source_passes(source):
    assert estigen("verify", "--source", source.parent).code == 0


def test_two_swapped_operations_are_caught(source):
    edit(source, "d *= before * inverse;", "d = (d * before) * inverse;")
    mismatch = assert_caught(source)
    assert mismatch["field"].startswith("factor[")
    assert mismatch["ulp"] == abs(int(mismatch["expected"][:10], 16) - int(mismatch["actual"][:10], 16)) > 0
    text = estigen("verify", "--source", source.parent).out
    assert f"step {mismatch['step']} (update), field {mismatch['field']}" in text


def test_contraction_is_caught_once_the_pragma_is_gone(source):
    needs_fma()
    flags = ("--cc", tool("gcc"), "--cflags", "-O2 -march=native")
    assert estigen("verify", "--source", source.parent, *flags).code == 0
    edit(source, '"fp-contract=off"', '"fp-contract=fast"')
    assert assert_caught(source, *flags)["step"] < 10


@pytest.mark.wide
def test_forced_contraction_under_clang_is_caught(source):
    needs_fma()
    assert (
        assert_caught(source, "--cc", tool("clang"), "--cflags", "-march=native -ffp-contract=fast")["step"]
        < 10
    )


def test_gcc_stays_exact_under_fast_math_and_leaves_this_process_alone(source):
    flags = ("--cc", tool("gcc"), "--cflags", "-Ofast -ffast-math -march=native -flto")
    assert estigen("verify", "--source", source.parent, *flags).code == 0
    assert (np.float32(1e-38) / np.float32(1e3)).view("u4") != 0


@pytest.mark.wide
@pytest.mark.parametrize(
    ("compiler", "flag", "cause"),
    [
        ("clang", "-ffast-math", "fast math"),
        ("clang", "-ffinite-math-only", "fast math"),
        ("gcc", "-mfpmath=387", "x87"),
    ],
)
def test_what_cannot_work_does_not_compile(source, compiler, flag, cause):
    done = estigen("verify", "--source", source.parent, "--cc", tool(compiler), "--cflags", flag)
    assert done.code == 2
    assert cause in done.err


def test_a_field_that_init_forgets_is_caught(source):
    edit(source, "    self->forgetting_gap = 0.0f;\n", "")
    done = estigen("verify", "--source", source.parent, "--json")
    assert (done.code, done.json["mismatch"]["field"]) == (1, "forgetting_gap")


def test_a_late_mismatch_in_a_log_that_comes_in_pieces_has_its_own_step():
    spec = make(1, "rls")
    module = codegen.build(make(1, "rls", guards={"input_limit": 5}))
    module.spec = spec
    piece = Script.of(spec, Op.UPDATE, np.ones((10, 2)))
    assert (
        verify(
            module, [("log", piece), ("log", piece + Script.of(spec, Op.UPDATE, np.full((1, 2), 6.0)))]
        ).mismatch.step
        == 20
    )


def test_parallel_builds_share_one_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ESTIGEN_CACHE", str(tmp_path))
    command = [sys.executable, "-c", "import codegen; assert codegen.build({'model': {'n': 2}}).selftest()"]
    with ThreadPoolExecutor() as pool:
        codes = list(pool.map(lambda _: subprocess.run(command, cwd=ROOT).returncode, range(3)))
    assert codes == [0, 0, 0]
    kept = sorted(path.suffix for path in tmp_path.iterdir() if not path.name.startswith("templates"))
    assert kept == [".so", ".txt"]  # one module, and one list of the compiler's macros


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("return self->theta;", "return self->factor;"),
        ("return self->residual;", "return self->forgetting;"),
        ("== crc)", "!= (crc ^ 1u))"),
    ],
)
def test_a_wrong_getter_or_an_unchecked_crc_is_caught(source, old, new):
    edit(source, old, new)
    done = estigen("verify", "--source", source.parent, "--json")
    assert (done.code, done.json["mismatch"]["call"]) == (1, "round_trip")


@pytest.mark.wide
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize(
    ("model", "keys", "flag"),
    [
        ({"nb": 4, "nk": 300}, {}, "-ffp-contract=fast"),
        (4, {"guards": {"dead_zone": 2}}, "-ffp-contract=fast"),
        ({"na": 2, "nb": 2}, {}, "-fno-honor-nans"),
    ],
)
def test_the_self_test_needs_no_moving_theta_to_see_a_wrong_build(model, keys, flag, precision):
    needs_fma()
    spec, clang = make(model, "robust", precision, **keys), tool("clang")
    assert codegen.build(spec, cc=clang, cflags=["-march=native"]).selftest()
    assert not codegen.build(spec, cc=clang, cflags=["-march=native", flag]).selftest()
