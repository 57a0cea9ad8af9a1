"""The shape of a model: its orders, and which signal each parameter multiplies."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pyref.families.regression.signals import Signal
from pyref.spec.model import Model

# The polynomials that each model has.
MODELS = {
    "regression": "",
    "fir": "b",
    "ar": "a",
    "arx": "ab",
    "arma": "ac",
    "armax": "abc",
    "oe": "bf",
    "bj": "bcdf",
    "general": "abcdf",
}
LINEAR_MODELS = ("regression", "fir", "ar", "arx")
NOISE_MODELS = ("arma", "armax", "oe", "bj", "general")


@dataclass(frozen=True)
class Block:
    """A run of parameters that multiply successive past values of one signal."""

    polynomial: str  # a, b, c, d or f
    line: str  # the state field that holds the signal's past, newest first
    first: int  # index in theta
    count: int
    lag: int = 1  # of the first value; 0 is the present input
    input: int = 0

    @property
    def negated(self) -> bool:
        return self.polynomial in "adf"

    @property
    def stop(self) -> int:
        return self.first + self.count


@dataclass(frozen=True, kw_only=True)
class PolynomialModel(Model):
    regressors: int = 0
    na: int = 0
    nb: tuple[int, ...] = ()
    nk: tuple[int, ...] = ()
    nc: int = 0
    nd: int = 0
    nf: int = 0
    offset: bool = False
    signals: tuple[Signal, ...] = ()  # those that [signals] describes

    @property
    def dynamic(self) -> bool:
        return self.kind != "regression"

    @property
    def has_dynamics(self) -> bool:
        return self.dynamic

    @property
    def n(self) -> int:
        return self.regressors + self.na + sum(self.nb) + self.nc + self.nd + self.nf + self.offset

    @property
    def inputs(self) -> int:
        """Length of the array that the caller passes: the inputs, or the regressors row by row."""
        return len(self.nb) if self.dynamic else self.regressors * self.outputs

    @property
    def input_delay(self) -> int:
        return max(self.nk, default=0)

    def stored_shape(self) -> tuple[object, ...]:
        orders = (self.na, self.nc, self.nd, self.nf, *self.nb, *self.nk)
        return self.kind, self.regressors, self.outputs, *orders, self.offset

    def tables(self) -> dict[str, dict[str, Any]]:
        """What loads as this model again."""
        shape: dict[str, Any] = {"kind": self.kind}
        if not self.dynamic:
            shape |= {"n": self.regressors, "outputs": self.outputs}
        for polynomial in MODELS[self.kind]:
            if polynomial == "b":
                shape |= {"nb": self.nb, "nk": self.nk}
            else:
                shape[f"n{polynomial}"] = getattr(self, f"n{polynomial}")
        if len(self.nb) == 1:
            shape |= {"nb": self.nb[0], "nk": self.nk[0]}
        signals = {signal.name: signal.table() for signal in self.signals}
        return {"model": shape | {"offset": self.offset}} | ({"signals": signals} if signals else {})

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """In the order of theta."""
        several = len(self.nb) > 1
        runs = [("a", "past_y", self.na, 1, 0)]
        for index, (count, lag) in enumerate(zip(self.nb, self.nk, strict=True)):
            runs.append(("b", f"past_u{index + 1}" if several else "past_u", count, lag, index))
        runs += [
            ("c", "past_e", self.nc, 1, 0),
            ("d", "past_v", self.nd, 1, 0),
            ("f", "past_w", self.nf, 1, 0),
        ]
        blocks: list[Block] = []
        for polynomial, line, count, lag, index in runs:
            if count:
                blocks.append(Block(polynomial, line, blocks[-1].stop if blocks else 0, count, lag, index))
        return tuple(blocks)

    def blocks_of(self, polynomials: str) -> tuple[Block, ...]:
        return tuple(block for block in self.blocks if block.polynomial in polynomials)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        names = [f"theta{index + 1}" for index in range(self.regressors)]
        for block in self.blocks:
            several = block.polynomial == "b" and len(self.nb) > 1
            stem = f"b{block.input + 1}_" if several else block.polynomial
            names += [f"{stem}{index + 1}" for index in range(block.count)]
        return (*names, "offset") if self.offset else tuple(names)
