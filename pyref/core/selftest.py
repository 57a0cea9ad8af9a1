"""The known-answer run that a module repeats on its target."""

import numpy as np

from pyref.precision import Array
from pyref.core.script import Op, Script, sample_width
from pyref.spec.resolved import Spec
from pyref.status import Status

# A Lehmer generator whose products fit in 31 bits, so that a PLC can run it too.
MULTIPLIER, MODULUS = 171, 30269
SEEDS = range(1, MODULUS, 1900)  # the first, unless it leaves some output undefined throughout
PROBE = 0.7, 5000.0  # a factor on the residual, and a term in units of the amplitude
HASH_START, HASH_PRIME = 2166136261, 16777619  # FNV-1a, a word at a time


def steps(spec: Spec) -> int:
    """Past the warm-up and the delays, but short where each step is long."""
    delay = min(max(spec.model.nk, default=0), 200)
    return delay + spec.pipeline.selftest_samples


def centre(spec: Spec) -> int:
    """What is taken off each of the generator's integers."""
    return MODULUS // 2 if spec.pipeline.selftest_is_signed else 0


def amplitude(spec: Spec) -> float:
    """Scales the generator's centred integers to at most 1, and inside the input limit."""
    return float(0.9 * min(1.0, spec.guards["input_limit"]) / (MODULUS - 1 - centre(spec)))


def script(spec: Spec, seed: int) -> Script:
    """Each step draws u, then y, then z."""
    width = sample_width(spec)
    draws = []
    for _ in range(steps(spec) * width):
        seed = seed * MULTIPLIER % MODULUS
        draws.append(seed - centre(spec))
    real = spec.format.dtype.type
    return Script.of(spec, Op.UPDATE, np.array(draws, real).reshape(-1, width) * real(amplitude(spec)))


def digest(spec: Spec, answer: Array) -> int:
    """A hash of every bit of the answer and the probe after each step, and of a NaN's status."""
    probe = answer[:, spec.n] * PROBE[0] + PROBE[1] * amplitude(spec)
    values = np.ascontiguousarray(np.column_stack([answer, probe]))
    return hash_of(values.view("<u4")) ^ int(Status.BAD_SAMPLE)


def hash_of(words: Array) -> int:
    result = HASH_START
    for word in words.ravel().tolist():
        result = (result ^ word) * HASH_PRIME % 2**32
        result ^= result >> 15
    return result
