"""What a header promises of the status, and the build for a coding standard."""

import re
import subprocess

import numpy as np
import pytest

import codegen
import pyref
from codegen.emit.render.module import module_files
from codegen.prove.verify.scenarios import scenarios
from pyref import Status
from pyref.core.script import Op
from pyref.families import KINDS
from tests.driver import write_module
from tests.equation_specs import equation_spec
from tests.fixed_point import fixed
from tests.specs import ARX, assert_exact, make, smallest
from tests.state_specs import variant
from tests.support import tool

FAMILIES = {
    "regression": make(3, "rls", form="sqrt"),
    "ekf": make(ARX, "ekf"),
    "equation": equation_spec("axis"),
    "states": variant("level"),
    "fixed": fixed(ARX, "robust"),
}


def listed(spec):
    header = module_files(spec)[f"{spec.name}.h"]
    return {bit for bit in Status if re.search(rf"#define {spec.name.upper()}_{bit.name} ", header)}


@pytest.mark.parametrize("name", [*KINDS, "equation", "states", "fixed"])
def test_a_header_lists_every_bit_that_its_module_returns(name):
    spec = smallest(name, "float32") if name in KINDS else FAMILIES[name]
    seen = 0
    for _, script in scenarios(spec, 0.3, papers=False):
        status = pyref.build(spec)._replay(script[np.isin(script.ops, (Op.UPDATE, Op.HOLD))], 0).status
        seen |= int(np.bitwise_or.reduce(status))
    assert seen and set(Status(seen)) <= listed(spec)


def test_a_header_leaves_out_the_others_and_a_program_that_names_them_compiles(tmp_path):
    assert listed(make(2, "nlms")) == {Status.BAD_SAMPLE, Status.LOW_EXCITATION, Status.RESTARTED}
    assert Status.RESTARTED not in listed(equation_spec("axis"))
    write_module(make(2, "nlms"), tmp_path)
    program = "unsigned f(estimator_status_t s);\nunsigned f(estimator_status_t s) { return s & (%s); }\n"
    bits = " | ".join(f"ESTIMATOR_{bit.name}" for bit in Status)
    (tmp_path / "user.c").write_text('#include "estimator.h"\n' + program % bits)
    flags = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-fsyntax-only"]
    subprocess.run([tool("gcc"), *flags, "user.c"], cwd=tmp_path, check=True)


@pytest.mark.parametrize("name", FAMILIES)
def test_plain_c_has_no_extension_and_the_same_bits(name, tmp_path):
    spec = FAMILIES[name]
    write_module(spec, tmp_path)
    source = (tmp_path / f"{spec.name}.c").read_text(encoding="utf-8")
    (tmp_path / "bare.c").write_text(re.sub(r"#include .*|#error .*", "", source), encoding="utf-8")

    def extensions(*flags):
        done = subprocess.run([tool("gcc"), "-E", *flags, "bare.c"], cwd=tmp_path, capture_output=True)
        return re.findall(rb"#pragma|__asm|__builtin|__attribute", done.stdout)

    assert extensions() and not extensions("-DESTIGEN_PLAIN_C")
    assert_exact(spec, 0.3, cflags=["-DESTIGEN_PLAIN_C", "-ffp-contract=off"])


@pytest.mark.wide
def test_the_self_test_catches_a_fused_product_in_plain_c():
    flags, spec = ["-O2", "-ffp-contract=fast"], FAMILIES["regression"]
    build = {"on": "cortex-m4f", "cc": tool("arm-none-eabi-gcc")}
    assert codegen.build(spec, cflags=flags, **build).selftest()
    assert not codegen.build(spec, cflags=[*flags, "-DESTIGEN_PLAIN_C"], **build).selftest()
