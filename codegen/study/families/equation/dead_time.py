"""Finds the delays that an equation leaves open, as those at which it balances best."""

import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

import codegen
from codegen.study.families.equation.balance import balance, in_floats, shortest_memory
from codegen.study.fitting.least_squares import least_squares
from pyref import Estimator, Status, load_spec
from pyref.expressions.parser import parse_condition
from pyref.expressions.tree import Name, Node, Signal, text, with_children
from pyref.families.equation.spec.model import EquationSpec
from pyref.precision import PRECISIONS, Array
from pyref.spec.conditions import LEARN_WHEN
from pyref.spec.definitions import load_definitions
from pyref.spec.equations import open_delays, parsed_equations

GRID = 64  # delays that are tried before the search closes in on one
_TIE = 0.05  # a shorter delay wins if its squared error is within this, as under a periodic input
_CLIP = 4.0  # deviations


class DeadTimes:
    """The delayed signals are shifted in the log, so that one compiled module serves every delay."""

    def __init__(self, given: Mapping[str, Any], signals: Array, on_trial: Callable[[], object]) -> None:
        self._given, self._signals, self._on_trial = given, signals, on_trial
        self._open = open_delays(given)
        self._names = list(given["signals"])
        self._shifted: dict[tuple[str, tuple[int, ...]], str] = {}  # by signal, and the delays around it
        self._equations = [
            " = ".join(text(self._without_delays(side, ())) for side in sides)
            for sides in parsed_equations(given)
        ]
        self._learn_when = {}
        if "learn_when" in given["model"]:
            known = [*self._names, *given.get("constants", {}), "sample_time"]
            source = LEARN_WHEN.check("model.learn_when", given["model"]["learn_when"], PRECISIONS["float64"])
            condition = parse_condition(source, known, "model.learn_when", load_definitions(given))
            self._learn_when["learn_when"] = text(self._without_delays(condition, ()))

    def search(self, bandwidth: float, longest: int) -> list[int]:
        """Each delay in turn, on a grid over the whole range."""
        module, delays = self._module(bandwidth), [0] * len(self._open)
        grid = range(0, longest + 1, math.ceil((longest + 1) / GRID))
        for index in [*range(len(delays))] * min(len(delays), 2):
            errors = np.array([self._error(module, _with(delays, index, each)) for each in grid])
            is_dip = errors <= np.minimum(np.r_[errors[1:], np.inf], np.r_[np.inf, errors[:-1]])
            delays[index] = grid[int((is_dip & (errors <= (1 + _TIE) * errors.min())).argmax())]
        return self._descend(module, delays, longest)

    def refine(self, bandwidth: float, delays: list[int], longest: int) -> list[int]:
        return self._descend(self._module(bandwidth), delays, longest)

    def _descend(self, module: Estimator, delays: list[int], longest: int) -> list[int]:
        lowest, step = self._error(module, delays), math.ceil((longest + 1) / GRID)
        while step:
            moves = [(i, delay + sign * step) for i, delay in enumerate(delays) for sign in (-1, 1)]
            nearby = [_with(delays, i, delay) for i, delay in moves if 0 <= delay <= longest]
            error, best = min(
                ((self._error(module, each), each) for each in nearby), default=(lowest, delays)
            )
            if error < lowest:
                lowest, delays = error, best
            else:
                step //= 2
        return delays

    def _without_delays(self, node: Node, around: tuple[int, ...]) -> Node:
        if isinstance(node, Signal) and text(node) in self._open:
            return self._without_delays(node.operand, (*around, self._open.index(text(node))))
        if isinstance(node, Name) and node.name in self._names:
            return Name(self._shifted.setdefault((node.name, around), f"shifted{len(self._shifted)}"))
        return with_children(node, lambda child: self._without_delays(child, around))

    def _module(self, bandwidth: float) -> Estimator:
        tables = {
            key: value for key, value in self._given.items() if key not in ("outputs", "terms", "alarms")
        }
        model = tables["model"] | self._learn_when
        tables["model"] = {**model, "equation": self._equations, "bandwidth": bandwidth or False}
        tables["signals"] = {new: self._given["signals"][old] for (old, _), new in self._shifted.items()}
        return codegen.build(load_spec(in_floats(tables)))

    def _error(self, module: Estimator, delays: list[int]) -> float:
        """Of a batch fit, which has no start to recover from; the geometric mean over the equations."""
        self._on_trial()
        lags = [sum(delays[index] for index in around) for _, around in self._shifted]
        columns = [
            np.r_[np.full(lag, np.nan), self._signals[:, self._names.index(name)]][: len(self._signals)]
            for (name, _), lag in zip(self._shifted, lags, strict=True)
        ]
        spec = cast(EquationSpec, module.spec)
        found, model = balance(module, np.column_stack(columns)), spec.model
        known = (found.status & Status.BAD_SAMPLE == 0) & found.terms.any(axis=(1, 2))
        rows = np.flatnonzero(known)[:: max(model.stride // 4, 1)]
        if len(rows) <= 2 * model.n:
            return math.inf
        # A parameter with a memory is not the same throughout.
        memory = shortest_memory(spec)
        parts = np.array_split(rows, max(int(len(known) / max(2 * memory, 10 * model.n * model.stride)), 1))
        squares = []
        for equation in range(model.outputs):
            fits = [
                least_squares(found.terms[part, equation], found.target[part, equation]) for part in parts
            ]
            errors = np.abs(np.concatenate([each.errors for each in fits]))
            squares.append(np.mean(np.minimum(errors, _CLIP * np.quantile(errors, 0.95)) ** 2))
        return float(np.exp(np.mean(np.log(np.array(squares) + 1e-300))))


def _with(delays: list[int], index: int, delay: int) -> list[int]:
    return [*delays[:index], delay, *delays[index + 1 :]]
