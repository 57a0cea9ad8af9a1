"""The square root that a module brings to a core with no instruction for it, against the host's own."""

import subprocess

import pytest

from codegen.emit.options import Options
from codegen.emit.render.module import module_files
from codegen.prove.footprint import measure
from codegen.prove.targets.cores.firmware import build_firmware
from tests import specs
from tests.support import tool

pytestmark = pytest.mark.wide

# The system's headers come first, so that only the module takes the host for a RISC-V without an FPU.
COMPARISON = """
#include <float.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#define __riscv 1
#include "estimator.c"
#ifdef ESTIMATOR_SQRT
#error "this is the built-in root"
#endif

static int wrong;

static inline void check(WORD bits)
{
    REAL value, ours, hosts;
    memcpy(&value, &bits, sizeof value);
    ours = ESTIMATOR_SQRT(value);
    hosts = sizeof value == 4 ? sqrtf(value) : sqrt(value);
    if (memcmp(&ours, &hosts, sizeof ours) != 0 && !(isnan(ours) && isnan(hosts)) && wrong++ < 5) {
        printf("%a gives %a, not %a\\n", (double)value, (double)ours, (double)hosts);
    }
}

int main(void)
{
    CASES
    return wrong != 0;
}
"""
# Every significand with an odd and an even exponent and as a subnormal, and then a sample of all the rest.
FLOAT32 = """
    for (uint32_t bits = 0; bits < 3u << 23; bits++) check(bits);
    for (uint64_t bits = 0; bits < 1ull << 32; bits += STRIDE) check(bits);
    for (uint32_t top = 0; top < 512; top++) for (int near = -2; near <= 2; near++) check((top << 23) + near);
"""
# Both ends of each span that shares a first estimate, random bits, and the neighbours of squares and of ties.
FLOAT64 = """
    for (uint64_t top = 0; top < 1u << 17; top++) for (int near = -1; near <= 1; near++) {
        check((0x3FFull << 52) + (top << 36) + near);
        check((top << 47) + near);
    }
    uint64_t bits = 1;
    for (int trial = 0; trial < 2000000; trial++) {
        bits ^= bits << 13, bits ^= bits >> 7, bits ^= bits << 17;
        check(bits);
        check(bits >> (trial % 64));
        const double root = (double)(bits >> 11), squares[] = {root * root, fma(root, root, root)};
        for (int i = 0; i < 2; i++) for (int near = -1; near <= 1; near++) {
            uint64_t square;
            memcpy(&square, &squares[i], sizeof square);
            check(square + near);
        }
    }
"""


def compare_with_host(precision, folder, stride):
    """A stride of 1 tries every float32."""
    for name, text in module_files(specs.make(2, "rls", precision, form="sqrt")).items():
        (folder / name).write_text(text)
    single = precision == "float32"
    (folder / "main.c").write_text(COMPARISON.replace("CASES", FLOAT32 if single else FLOAT64))
    types = ("-DREAL=float", "-DWORD=uint32_t") if single else ("-DREAL=double", "-DWORD=uint64_t")
    flags = ("-O2", "-fno-math-errno", *types, f"-DSTRIDE={stride}")
    subprocess.run([tool("gcc"), *flags, "main.c", "-lm"], cwd=folder, check=True)
    done = subprocess.run(folder / "a.out", capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("precision", ["float32", "float64"])
def test_the_root_is_correctly_rounded(precision, tmp_path):
    compare_with_host(precision, tmp_path, 101)


@pytest.mark.parametrize(
    ("core", "precision", "cc"),
    [
        ("cortex-m0plus", "float32", "arm-none-eabi-gcc"),
        ("cortex-m3", "float32", "arm-none-eabi-gcc"),
        ("cortex-m0plus", "float64", "arm-none-eabi-gcc"),
        ("cortex-m4f", "float32", "clang"),
        ("cortex-m4f", "float64", None),
        ("cortex-m7", "float64", "clang"),
        ("rv32imac", "float32", None),
        ("rv32imfc", "float32", "clang"),
    ],
)
def test_no_root_comes_from_the_library_whatever_the_flags(core, precision, cc):
    spec = specs.make(2, "rls", precision, form="sqrt")
    flags = ("-fmath-errno", "-Wall", "-Wextra", "-Wconversion", "-Werror")
    symbols = build_firmware(spec, core, Options(cc and tool(cc), flags), "estigen_probe.c").symbols
    assert not [name for name in symbols if "sqrt" in name or "errno" in name]
    specs.assert_exact(spec, 0.1, on=core, cc=cc and tool(cc), cflags=flags[:1])


def test_a_root_takes_no_static_ram():
    spec = specs.make(2, "rls", form="sqrt")
    assert measure(spec, "cortex-m0plus", Options(tool("arm-none-eabi-gcc"))).static_bytes == 0
