"""Signals that obey the user's own equation, for `verify` and the example programs.

They are periodic, so that each operator is a factor on their harmonics. Most are a sum of sines. One for each
equation is then solved for, by Gauss-Newton steps on its harmonics.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial, reduce
from itertools import combinations, islice
from typing import Any

import numpy as np

from pyref.expressions.evaluate import ORDER
from pyref.expressions.table import segments
from pyref.expressions.tree import Binary, Call, Lookup, Name, Negate, Node, Number, Power, Vertical, names
from pyref.families.equation.counts.words import Span
from pyref.families.equation.spec.model import EquationModel, EquationSpec, Signal, Source
from pyref.precision import PRECISIONS, Array

KNOTS = 32  # in a period, which is enough for all its harmonics
_POINTS = 8 * KNOTS
_DRIVEN = (1, 2, 3)  # the harmonics of a signal that is not solved for
_AT_BANDWIDTH = 3  # the harmonic that the filter begins to weaken
_STEPS, _CHOICES, _SOLVED = 8, 6, 0.02


def _counted(test: Callable[..., Any], *sides: Any) -> Any:
    return 1.0 * test(*sides)


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    **{"min": np.minimum, "max": np.maximum, "atan2": np.arctan2},
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "exp", "log", "sin", "cos", "tanh")},
    **{sign: partial(_counted, test) for sign, test in ORDER.items()},
    **{"and": np.minimum, "or": np.maximum, "not": lambda holds: 1 - holds, "if": np.where},
}


@dataclass(frozen=True)
class PeriodicPlant:
    theta: tuple[float, ...]
    samples_per_knot: int
    harmonics: Array  # a row for each signal, from the mean up
    obeys: bool  # False if no solution was found; the signals then only excite the equation

    def signals(self, steps: int) -> Array:
        """A row for each sample."""
        period = _waves(self.harmonics, KNOTS * self.samples_per_knot).T
        return np.resize(period, (steps, len(self.harmonics)))

    def spline_knots(self) -> Array:
        """For each signal, the control points of a cubic B-spline that follows it."""
        return _waves(self.harmonics / np.sinc(np.arange(KNOTS // 2) / KNOTS) ** 4, KNOTS)


def periodic_plant(spec: EquationSpec) -> PeriodicPlant:
    with np.errstate(all="ignore"):
        return _Solver(spec, spec.model).plant()


def _waves(harmonics: Array, points: int) -> Array:
    return np.fft.irfft(harmonics, points) * points


def _value(node: Node, values: Mapping[str, Any]) -> Any:
    match node:
        case Number(number):
            return np.float64(number)
        case Name(name):
            return values[name]
        case Negate(operand):
            return -_value(operand, values)
        case Power(base, exponent):
            return np.float_power(_value(base, values), exponent)
        case Binary("/", top, bottom, vertical=Vertical()):
            run = _value(bottom, values)
            return np.where(run == 0, 0.0, _value(top, values) / run)
        case Binary(sign, left, right):
            return _FUNCTIONS[sign](_value(left, values), _value(right, values))
        case Lookup(table, operand, is_slope):
            lines, x = segments(table, PRECISIONS["float64"]), _value(operand, values)
            at = lines.index(x)
            return lines.slope[at] if is_slope else lines.y[at] + lines.slope[at] * (x - lines.x[at])
    assert isinstance(node, Call)
    return _FUNCTIONS[node.function](*(_value(argument, values) for argument in node.arguments))


class _Solver:
    def __init__(self, spec: EquationSpec, model: EquationModel) -> None:
        self._model, self._step = model, spec.sample_time or 1.0
        self._limit = min(spec.guards["input_limit"], spec.format.largest_term) / 20
        period = _AT_BANDWIDTH / (model.bandwidth * self._step) if model.bandwidth else 4 * KNOTS
        self._samples_per_knot = max(2, round(period / KNOTS))
        # Laplace's variable at each harmonic.
        self._s = 2j * np.pi * np.arange(_POINTS // 2 + 1) / (KNOTS * self._samples_per_knot * self._step)

    def plant(self) -> PeriodicPlant:
        """Signals that change sign come first. Without a solution, any with defined terms will do."""
        model = self._model
        fallback = None
        for level in (0.0, 0.6):
            driven = self._driven(level)
            theta = self._typical_theta(driven)
            if fallback is None and (level or np.isfinite(self._errors(driven, theta)[0]).all()):
                fallback = PeriodicPlant(theta, self._samples_per_knot, driven, False)
            for responses in islice(combinations(self._by_simplicity(), model.outputs), _CHOICES):
                if (solved := self._solved(driven, theta, list(responses))) is not None:
                    return PeriodicPlant(theta, self._samples_per_knot, solved, True)
        assert fallback
        return fallback

    def _by_simplicity(self) -> list[int]:
        """The easiest to solve for is a signal that is not differentiated, and is in the target alone."""
        model = self._model
        factors = {name for row in model.rows for term in row[:-1] for name in names(term)}
        rates = {source.signal for source in model.sources if source.kind in ("ddt", "ddt2")}
        signs = {source.operand for source in model.sources if source.kind == "sign"}
        jumps = {source.signal for source in model.sources if Name(source.name) in signs}
        return sorted(
            range(model.inputs), key=lambda i: (i in jumps, i in rates, model.signal_names[i] in factors)
        )

    def _size(self, signal: Signal) -> float:
        if signal.per_count:
            span = Span.of(signal)
            return signal.per_count * (span.period / 8 or (span.high - span.low) / 4)
        alike = [abs(each.guess or 0) for each in self._model.parameters if each.unit == signal.unit != ""]
        return float(min(signal.wrap / 8 if signal.wrap else max(alike, default=0.0) or 1.0, self._limit))

    def _driven(self, level: float) -> Array:
        rng, harmonics = np.random.default_rng(0), np.zeros((self._model.inputs, KNOTS // 2), complex)
        for row, signal in zip(harmonics, self._model.signals, strict=True):
            row[0] = level
            row[list(_DRIVEN)] = np.exp(2j * np.pi * rng.random(len(_DRIVEN))) / (4 * len(_DRIVEN))
            row *= self._size(signal)
        return harmonics

    def _typical_theta(self, harmonics: Array) -> tuple[float, ...]:
        """Near the guess, or else such that each term has a like share of the target."""
        model = self._model
        guesses = tuple(each.guess or 0.0 for each in model.parameters)
        sizes = np.nan_to_num(np.sqrt(np.mean(self._rows(harmonics, guesses) ** 2, axis=(0, -1))))
        theta = []
        for parameter, size in zip(model.parameters, sizes, strict=False):
            share = sizes[-1] / (size * model.n) if size and model.linear else 0.1
            value, (low, high) = 1.2 * (parameter.guess or 0.0) or share or 1.0, parameter.bounds
            if not low < value < high:
                inner = low + (abs(low) or value) / 2 if value <= low else high - (abs(high) or value) / 2
                value = (low + high) / 2 if math.isfinite(high - low) else inner
            theta.append(float(f"{value:.3g}"))
        return tuple(theta)

    def _solved(self, driven: Array, theta: tuple[float, ...], responses: list[int]) -> Array | None:
        count = len(responses) * KNOTS // 2
        units = np.eye(count).reshape(count, len(responses), -1)
        nudges = np.zeros((2 * count, *driven.shape), complex)
        nudges[:, responses] = np.concatenate([units, 1j * units])
        harmonics = driven.copy()
        for _ in range(_STEPS):
            errors, scale = self._errors(harmonics, theta)
            small = 1e-6 * np.abs(harmonics[responses]).max()
            slopes = (self._errors(harmonics + small * nudges, theta)[0] - errors) / small
            if not (np.isfinite(slopes).all() and scale.all()):
                return None
            if np.abs(errors / scale).max() < _SOLVED and np.abs(harmonics).sum(axis=1).max() < self._limit:
                return harmonics
            matrix = (slopes / scale).reshape(len(nudges), -1).T
            harmonics = harmonics - np.tensordot(
                np.linalg.lstsq(matrix, (errors / scale).ravel())[0], nudges, 1
            )
        return None

    def _errors(self, harmonics: Array, theta: tuple[float, ...]) -> tuple[Array, Array]:
        """Each equation's error at the knots, in the harmonics that they hold; and its terms' size."""
        rows = self._rows(harmonics, theta)
        parts = rows * np.reshape([*theta, -1.0], (-1, 1))
        errors = _waves(np.fft.rfft(parts.sum(axis=-2))[..., : KNOTS // 2] / _POINTS, KNOTS)
        return errors, parts.std(axis=-1).max(axis=-1, keepdims=True) / 10

    def _rows(self, harmonics: Array, theta: tuple[float, ...]) -> Array:
        """By equation, column and point, after any leading axes of the harmonics."""
        model, waves = self._model, _waves(harmonics, _POINTS)
        values: dict[str, Any] = dict(zip(model.parameter_names, theta, strict=True))
        for source in model.sources:
            given = (
                waves[..., source.signal, :]
                if source.operand == Number(0)
                else _value(source.operand, values)
            )
            if source.kind == "sign":
                values[source.name] = np.sign(given)
            else:
                values[source.name] = np.fft.irfft(np.fft.rfft(given) * self._response(source), _POINTS)
        blank = np.zeros_like(waves[..., 0, :])
        rows = [np.stack([blank + _value(term, values) for term in row], -2) for row in model.rows]
        return np.stack(rows, -3)

    def _response(self, source: Source) -> Any:
        s, model = self._s, self._model
        if source.kind in ("value", "ddt", "ddt2"):
            is_late = model.signals[source.signal].held and model.has_dynamics
            factors = [s] * ("value", "ddt", "ddt2").index(source.kind)
            return reduce(np.multiply, factors, np.exp(-s * self._step / 2 * is_late))
        if source.kind == "integral":
            return np.concatenate([[0], 1 / s[1:]])
        return (
            np.exp(-s * source.amount * self._step) if source.kind == "delay" else 1 / (1 + s * source.amount)
        )
