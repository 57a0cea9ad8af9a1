"""Costs on an emulated Cortex-M4F, of generated modules and of their peers, and the targets for them."""

import operator
import os
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from statistics import fmean

import numpy as np

import pyref
from codegen.emit.options import Options
from codegen.prove.footprint import measure
from codegen.prove.footprint.probe import Probe, ordinary_samples
from pyref.core.script import Op, Script
from tests.specs import ON_DEMAND, make

CORE, GCC, LEVELS = "cortex-m4f", "arm-none-eabi-gcc", ("-O2", "-Os")
FAST_LEVELS = (*LEVELS, "-O3")
# What a generated module's pragmas ask of gcc. The peers get each too, if it makes them quicker.
UNFUSED = ("-ffp-contract=off",)
TUNINGS = ((), UNFUSED, (*UNFUSED, "-fno-schedule-insns", "-fno-tree-ter", "-frename-registers"))
BY_CYCLES, BY_INSTRUCTIONS = operator.attrgetter("cycles_mean"), operator.attrgetter("instructions_mean")
PEERS = Path(__file__).with_name("peers")
CMSIS_VERSION = "1.10.3"
CMSIS_SOURCES = {
    "BasicMathFunctions": ("add", "dot_prod", "scale", "sub"),
    "MatrixFunctions": ("mat_mult", "mat_vec_mult"),
}


@dataclass(frozen=True)
class PeerCost:
    instructions_mean: float
    cycles_mean: float
    flash_bytes: int
    stack_bytes: int
    probe: Probe
    flags: tuple

    def last_theta(self, x, y):
        self.probe.init()
        self.probe.updates(Script.of(self.probe.spec, Op.UPDATE, x, y[:, None]), len(y) + 1)
        return np.frombuffer(self.probe.machine.read("estigen_module", 4 * x.shape[1]), np.float32)


def spec_of(kind, n, model="regression", unroll=None, on_demand=False, **keys):
    """Default keys, but for what a kind cannot do without."""
    keys |= ON_DEMAND if on_demand else {}
    if kind in ("rpem", "plr"):
        table = {"kind": "armax", "na": n // 2, "nb": n // 4, "nc": n // 4}
    else:
        table = {"kind": "arx", "na": n // 2, "nb": n // 2} if model == "arx" else n
    return make(table, kind, unroll=unroll, **({"eta": 0.5} if kind == "minmax" else {}) | keys)


@cache
def cost(kind, n, level, model="regression", unroll=None, **keys):
    return measure(spec_of(kind, n, model, unroll, **keys), CORE, Options(GCC, (level,)))


def quickest(kind, n, model="regression", unroll=None, **keys):
    """The build that takes the fewest cycles."""
    return min((cost(kind, n, level, model, unroll, **keys) for level in FAST_LEVELS), key=BY_CYCLES)


def leanest(kind, n, model="regression", unroll=None, **keys):
    """The build that takes fewer instructions, of -O2 and -Os."""
    return min((cost(kind, n, level, model, unroll, **keys) for level in LEVELS), key=BY_INSTRUCTIONS)


def smallest_looped(n):
    return min((cost("rls", n, level, "regression", False) for level in LEVELS), key=lambda c: c.flash_bytes)


def _best(n, sources, options=(), order=BY_CYCLES, levels=FAST_LEVELS, tunings=TUNINGS):
    return min(
        (_peer(n, sources, (level, *each, *options)) for level in levels for each in tunings), key=order
    )


@cache
def textbook(n, order=BY_CYCLES, levels=FAST_LEVELS, tunings=TUNINGS):
    return _best(n, _own("textbook.c"), (), order, levels, tunings)


@cache
def symmetric(n):
    return min((_best(n, _own("symmetric.c"), each) for each in ((), ("-DPEER_RELOADS",))), key=BY_CYCLES)


@cache
def cmsis(n, *options, order=BY_CYCLES, levels=FAST_LEVELS, tunings=TUNINGS[:2]):
    flags = ("-D__GNUC_PYTHON__", "-IInclude", "-IPrivateInclude", *options)
    return _best(n, _own("cmsis.c") | _cmsis_sources(), flags, order, levels, tunings)


def tuned_cmsis(n):
    """With a loop of vector calls for the outer product, and the library's own unrolling where it pays."""
    return min(cmsis(n, "-DPEER_BY_ROWS"), cmsis(n, "-DPEER_BY_ROWS", "-DARM_MATH_LOOPUNROLL"), key=BY_CYCLES)


def _own(update):
    return {name: (PEERS / name).read_bytes() for name in ("peer.h", "init.c", update)}


def _peer(n, sources, flags):
    """Measured as a module is, on the same samples. It must reach the oracle's estimate."""
    spec = make(n, "rls", name="peer")
    probe = Probe(spec, CORE, Options(GCC, (*flags, f"-DPEER_N={n}"), sources))
    costs, rows = probe.ordinary(), ordinary_samples(spec).rows
    theta = np.frombuffer(probe.machine.read("estigen_module", 4 * n), np.float32)
    np.testing.assert_allclose(theta, pyref.build(spec).run(rows[:, :n], rows[:, n]).theta[-1], atol=0.02)
    return PeerCost(
        fmean(each.instructions for each in costs),
        fmean(each.cycles for each in costs),
        probe.firmware.size(".module", ".tables"),
        probe.machine.stack_bytes(),
        probe,
        flags,
    )


@cache
def _cmsis_sources():
    """From the source distribution of the PyPI package cmsisdsp, kept in the user's cache."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "estigen-bench"
    archive = folder / f"cmsisdsp-{CMSIS_VERSION}.tar.gz"
    if not archive.exists():
        download = ["download", "--no-deps", "--no-binary", "cmsisdsp", f"cmsisdsp=={CMSIS_VERSION}"]
        subprocess.run([sys.executable, "-m", "pip", *download, "-q", "-d", folder], check=True)
    wanted = {f"Source/{part}/arm_{name}_f32.c" for part, names in CMSIS_SOURCES.items() for name in names}
    with tarfile.open(archive) as files:
        members = {member.name.partition("/")[2]: member for member in files if member.isfile()}
        return {
            name: files.extractfile(member).read()
            for name, member in members.items()
            if name in wanted or name.startswith(("Include/", "PrivateInclude/"))
        }


RELATIONS = {"at most": operator.le, "under": operator.lt, "at least": operator.ge}


@dataclass(frozen=True)
class Goal:
    name: str
    measure: object  # a function, so that listing the goals builds nothing
    relation: str
    limit: float

    def met(self):
        return RELATIONS[self.relation](self.measure(), self.limit)


def _rls(field, n, unroll=None):
    return getattr(leanest("rls", n, "regression", unroll), field)


def _robust_over_rls(n, model):
    return leanest("robust", n, model).instructions_mean / leanest("rls", n, model).instructions_mean


def goals():
    """Those that need no download and no clock, so the tests hold them too."""
    for n, limit in {4: 165, 8: 440, 16: 1400}.items():
        yield Goal(f"`rls` instructions, n = {n}", partial(_rls, "instructions_mean", n), "at most", limit)
    for n, limit in {4: 320, 8: 820, 16: 2750}.items():
        yield Goal(
            f"`rls` cycles, n = {n}",
            lambda n=n: cost("rls", n, "-O2", "regression", None).cycles_mean,
            "at most",
            limit,
        )
    for n, limit in {4: 265, 8: 660, 16: 1800}.items():
        name = f"`rls` cycles with theta on demand, n = {n}"
        yield Goal(name, lambda n=n: cost("rls", n, "-O2", on_demand=True).cycles_mean, "at most", limit)
    yield Goal(
        "`givens` / `ud`, cycles, n = 16",
        lambda: (
            cost("rls", 16, "-O2", form="givens").cycles_mean
            / cost("rls", 16, "-O2", "regression", None).cycles_mean
        ),
        "at most",
        0.9,
    )
    for n in (8, 16, 32):
        yield Goal(
            f"looped `rls` / textbook loops, instructions, n = {n}",
            lambda n=n: (
                _rls("instructions_mean", n, False)
                / textbook(n, BY_INSTRUCTIONS, LEVELS, TUNINGS[:1]).instructions_mean
            ),
            "under",
            1,
        )
    for n in (2, 4, 8, 16, 32, 64):
        yield Goal(
            f"looped `rls` flash bytes, n = {n}", lambda n=n: smallest_looped(n).flash_bytes, "at most", 600
        )
    for n in (2, 4, 8, 16, 32):
        state = 4 * (n * (n + 3) // 2) + 32
        yield Goal(f"`rls` state bytes, n = {n}", partial(_rls, "state_bytes", n), "at most", state)
    for n in (2, 4, 8, 16, 32):
        yield Goal(f"`rls` stack bytes, n = {n}", partial(_rls, "stack_bytes", n), "at most", 12 * n + 64)
    for model in ("regression", "arx"):
        for n, limit in {4: 2, 8: 1.4}.items():
            name = f"`robust` / `rls`, instructions, {model}, n = {n}"
            yield Goal(name, partial(_robust_over_rls, n, model), "at most", limit)


CMSIS_FACTORS = {4: 5, 8: 6, 16: 6}


def cmsis_goals():
    for n, factor in CMSIS_FACTORS.items():
        yield Goal(
            f"CMSIS-DSP / `rls`, instructions, n = {n}",
            lambda n=n: (
                cmsis(n, order=BY_INSTRUCTIONS, levels=LEVELS, tunings=TUNINGS[:1]).instructions_mean
                / _rls("instructions_mean", n)
            ),
            "at least",
            factor,
        )
