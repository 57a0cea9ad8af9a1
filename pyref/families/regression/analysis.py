"""What an estimate means: its equation, poles, gain and time constants, and its response."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pyref.errors import EstigenError, require
from pyref.families.regression.polynomials import PolynomialModel
from pyref.precision import Array
from pyref.spec.resolved import Resolved

_ON_THE_CIRCLE = 1e-12
_BLOCK = 64


@dataclass(frozen=True)
class Polynomials:
    """A y = B/F u + C/D e + offset, in rising powers of the delay. Each B starts with its delay's zeros."""

    a: Array
    b: tuple[Array, ...]
    c: Array
    d: Array
    f: Array
    offset: float

    @property
    def denominator(self) -> Array:
        """From the inputs to the output."""
        return np.convolve(self.a, self.f)


@dataclass(frozen=True)
class Mode:
    """A real pole, or the upper one of a pair. Times are in seconds, or in samples with no sample time."""

    pole: complex
    time_constant: float | None  # None unless it decays
    frequency: float | None  # undamped, in cycles per unit of time; of a pair only
    damping: float | None


def polynomials(spec: Resolved, theta: ArrayLike) -> Polynomials:
    values, model = _checked(spec, theta)
    if not model.dynamic:
        raise EstigenError("a regression has no dynamics, so it has no poles or transfer function")

    def monic(letter: str) -> Array:
        return np.concatenate(
            [[1.0], *(values[block.first : block.stop] for block in model.blocks_of(letter))]
        )

    b = tuple(np.r_[np.zeros(block.lag), values[block.first : block.stop]] for block in model.blocks_of("b"))
    return Polynomials(monic("a"), b, monic("c"), monic("d"), monic("f"), values[-1] if model.offset else 0.0)


def modes(spec: Resolved, theta: ArrayLike) -> list[Mode]:
    """The slowest first. The poles at zero that a delay adds are left out."""
    step = spec.sample_time or 1.0
    found = []
    for root in sorted(np.roots(polynomials(spec, theta).denominator), key=abs, reverse=True):
        pole = complex(root)
        if pole.imag < 0:
            continue
        decay = -math.log(abs(pole)) if pole else math.inf
        speed = math.hypot(decay, math.atan2(pole.imag, pole.real))
        found.append(
            Mode(
                pole,
                time_constant=step / decay if decay > _ON_THE_CIRCLE else None,
                frequency=speed / (2 * math.pi * step) if pole.imag else None,
                damping=decay / speed if pole.imag else None,
            )
        )
    return found


def gains(spec: Resolved, theta: ArrayLike) -> list[float | None]:
    """Each input's steady-state gain; None if the output never settles."""
    model = polynomials(spec, theta)
    settles = all(mode.time_constant is not None for mode in modes(spec, theta)) and model.denominator.sum()
    return [float(b.sum() / model.denominator.sum()) if settles else None for b in model.b]


def equation(spec: Resolved, theta: ArrayLike) -> list[str]:
    """The model solved for y, in one line; one more for each of F and D."""
    values, model = _checked(spec, theta)
    constant = [(values[-1], "")] if model.offset else []
    if not model.dynamic:
        return ["y = " + _sum([(values[i], f"x{i + 1}") for i in range(model.regressors)] + constant)]

    def terms(letter: str, signal: str) -> list[tuple[float, str]]:
        found = []
        for block in model.blocks_of(letter):
            name = f"u{block.input + 1}" if letter == "b" and len(model.nb) > 1 else signal
            for lag, value in enumerate(values[block.first : block.stop], block.lag):
                found.append(
                    (-value if block.negated else value, f"{name}(t-{lag})" if lag else f"{name}(t)")
                )
        return found

    drive = terms("b", "u")
    noise = [(1.0, "e(t)"), *terms("c", "e")] if model.nc or model.nd else []
    definitions = []
    if model.nf:
        definitions.append("w(t) = " + _sum(terms("f", "w") + drive))
        drive = [(1.0, "w(t)")]
    if model.nd:
        definitions.append("v(t) = " + _sum(terms("d", "v") + noise))
        noise = [(1.0, "v(t)")]
    return ["y(t) = " + _sum(terms("a", "y") + drive + constant + noise), *definitions]


def forcing(spec: Resolved, theta: ArrayLike, u: Array) -> Array:
    """B/F u + offset for each row of u, as if the inputs had rested at their first values before."""
    model = polynomials(spec, theta)
    drive = np.zeros(len(u))
    for b, signal in zip(model.b, u.T, strict=True):
        drive += np.convolve(np.r_[np.full(len(b) - 1, signal[0]), signal], b, "valid")
    rest = drive[0] / model.f.sum() if model.f.sum() else 0.0
    return recurse(model.f, drive, [rest] * (len(model.f) - 1)) + model.offset


def recurse(monic: Array, drive: Array, past: Sequence[float]) -> Array:
    """Solve monic(q) y = drive, from the outputs before the first, oldest first."""
    order = len(monic) - 1
    if not order:
        return drive
    # A block of outputs is linear in its drive and in the outputs before it, so numpy can take it at once.
    length = max(_BLOCK, order)
    response = np.eye(order + length)
    for row in range(order, order + length):
        response[row] -= monic[:0:-1] @ response[row - order : row]
    from_past, from_drive = response[order:, :order], response[order:, order:]
    blocks: Array = np.pad(drive, (0, -len(drive) % length)).reshape(-1, length) @ from_drive.T
    before = np.array(past, np.float64)
    for block in blocks:
        block += from_past @ before
        before = block[-order:]
    return blocks.ravel()[: len(drive)]


def to_scipy(spec: Resolved, theta: ArrayLike) -> Any:
    """A discrete scipy.signal system from u to y, or from e to y with no input. The offset is left out.

    One input gives a TransferFunction and several give a StateSpace.
    """
    model = polynomials(spec, theta)
    signal = require("scipy.signal", "scipy", "Converting to a scipy system")
    numerators = model.b or (model.c,)
    denominator = model.denominator if model.b else np.convolve(model.a, model.d)
    length = max(2, len(denominator), *map(len, numerators))
    denominator, *padded = (np.pad(p, (0, length - len(p))) for p in (denominator, *numerators))
    step = spec.sample_time or 1.0
    if len(padded) == 1:
        numerator = np.trim_zeros(padded[0], "f")
        return signal.TransferFunction(numerator if len(numerator) else [0.0], denominator, dt=step)
    # The observer form shares one set of states among the inputs.
    through = np.array([numerator[0] for numerator in padded])
    transition = np.eye(length - 1, k=1)
    transition[:, 0] = -denominator[1:]
    entry = np.array(padded).T[1:] - np.outer(denominator[1:], through)
    return signal.StateSpace(transition, entry, np.eye(1, length - 1), through[None], dt=step)


def _checked(spec: Resolved, theta: ArrayLike) -> tuple[Array, PolynomialModel]:
    assert isinstance(spec.model, PolynomialModel)
    values = np.asarray(theta, np.float64)
    if values.shape != (spec.n,) or not np.isfinite(values).all():
        raise EstigenError(f"theta must be {spec.n} finite numbers")
    return values, spec.model


def _sum(terms: Sequence[tuple[float, str]]) -> str:
    text = ""
    for value, signal in terms:
        size = "" if value == 1 and signal.endswith("(t)") else f"{abs(value):.6g}"
        text += f" {'-' if value < 0 else '+'} {f'{size} {signal}'.strip()}"
    return text[3:] if text.startswith(" +") else "-" + text[3:]
