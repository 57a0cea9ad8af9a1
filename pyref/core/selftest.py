"""The known-answer run that a module repeats on its target."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from pyref.core.learning_region import learning_region
from pyref.core.oracle import Oracle
from pyref.core.script import Op, Script, Trace, read_width, sample_width
from pyref.core.spec import Spec
from pyref.precision import Array
from pyref.status import Status


def steps(spec: Spec) -> int:
    """Past the warm-up and the delays, but short where each step is long."""
    return min(spec.model.input_delay, 200) + spec.pipeline.selftest_samples


class SelfTest(ABC):
    """The template of a module's self-test reads its numbers from this."""

    HASH_START, HASH_PRIME = 2166136261, 16777619  # FNV-1a, a word at a time

    def __init__(self, spec: Spec) -> None:
        self.spec, self.steps = spec, steps(spec)

    @abstractmethod
    def digest(self) -> int:
        """What the module's hash must come to."""

    def _replayed(self, script: Script) -> Trace:
        """With theta and the residual after each call."""
        spec = self.spec
        return Oracle(spec)._replay(script, (spec.n + spec.model.outputs) * spec.format.dtype.itemsize)

    def _hash(self, words: Array) -> int:
        result = self.HASH_START
        for word in words.ravel().tolist():
            result = (result ^ word) * self.HASH_PRIME % 2**32
            result ^= result >> 15
        return result


class FloatSelfTest(SelfTest):
    # A Lehmer generator whose products fit in 31 bits, so that a PLC can run it too.
    MULTIPLIER, MODULUS = 171, 30269
    SEEDS = range(1, MODULUS, 1900)
    CENTRE = MODULUS // 2  # what is taken off each of the generator's integers
    PROBE = 0.7, 5000.0  # a factor on the residual, and a term in units of the amplitude

    @property
    def amplitude(self) -> float:
        """Scales the generator's centred integers to at most 1, and inside the input limit."""
        return float(0.9 * min(1.0, self.spec.guards["input_limit"]) / (self.MODULUS - 1 - self.CENTRE))

    @cached_property
    def shifts(self) -> dict[int, tuple[float, float]]:
        """For each signal of learn_when, the offset and the factor that take its draws to where it holds."""
        low, high = (self.amplitude * (end - self.CENTRE) for end in (0, self.MODULUS - 1))
        factors = {i: (span, 2 * span.reach / (high - low)) for i, span in learning_region(self.spec).items()}
        return {i: (span.centre - factor * (low + high) / 2, factor) for i, (span, factor) in factors.items()}

    @cached_property
    def seed(self) -> int:
        """One whose samples take each output into its domain, or as many as any seed does."""
        outputs, alarms = len(self.spec.outputs), len(self.spec.alarms)
        best, fewest = self.SEEDS[0], outputs
        for seed in self.SEEDS if outputs else ():
            values = self.known_answer(seed)[:, -3 * outputs - alarms :: 3][:, :outputs]
            if (untested := int((values == 0).all(axis=0).sum())) < fewest:
                best, fewest = seed, untested
            if not fewest:
                break
        return best

    def known_answer(self, seed: int) -> Array:
        """Theta, the residual and what `read` gives after each step, as a row for each."""
        spec, trace = self.spec, self._replayed(self._script(seed).each_followed_by(Op.READ))
        return np.hstack([trace.states.view(spec.format.dtype), trace.values[:, : read_width(spec)]])[1::2]

    def digest(self) -> int:
        """Of every bit of the answer and the probe after each step, and of a NaN's status."""
        return self._hash(np.ascontiguousarray(self._hashed()).view("<u4")) ^ int(Status.BAD_SAMPLE)

    def _hashed(self) -> Array:
        answer = self.known_answer(self.seed)
        return np.column_stack(
            [answer, answer[:, self.spec.n] * self.PROBE[0] + self.PROBE[1] * self.amplitude]
        )

    def _script(self, seed: int) -> Script:
        """Each step draws a whole row, in its order."""
        width, real, draws = sample_width(self.spec), self.spec.format.dtype.type, []
        for _ in range(self.steps * width):
            seed = seed * self.MULTIPLIER % self.MODULUS
            draws.append(seed - self.CENTRE)
        rows = np.array(draws, real).reshape(-1, width) * real(self.amplitude)
        for i, (offset, factor) in self.shifts.items():
            rows[:, i] = real(offset) + real(factor) * rows[:, i]
        return Script.of(self.spec, Op.UPDATE, rows)


class PositiveSelfTest(FloatSelfTest):
    CENTRE = 0  # a logarithm or a root needs positive samples
