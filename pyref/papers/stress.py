"""Our own scenarios, for what the papers describe and do not test."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from pyref.papers import lecture, pupeikis, sayed
from pyref.papers.base import (
    Dataset,
    PaperCase,
    Table,
    all_pole,
    arx,
    moving_sum,
    regression,
    spec,
    unit_rows,
)

STEP_AT = 1000


def parameter_step(rng: np.random.Generator, noisy: bool) -> Dataset:
    """A real change, which a robust estimator must not reject for ever as a run of outliers."""
    truth = np.tile([1.0, -0.5, 0.3, 2.0], (2500, 1))
    truth[STEP_AT:] += [1.0, 1.0, -1.0, 0.0]
    x = rng.standard_normal(truth.shape)
    y = (x * truth).sum(axis=1)
    if noisy:
        y += 0.05 * rng.standard_normal(len(y)) * np.where(rng.random(len(y)) < 0.1, 100.0, 1.0)
    return Dataset(x, y, truth=truth)


def sensor_noise(rng: np.random.Generator) -> Dataset:
    """Pupeikis' plant with white noise on y, at a tenth of its variance, which biases least squares."""
    u = rng.standard_normal(2000)
    clean = pupeikis.plant(u)
    y = clean + np.sqrt(0.1 * clean.var()) * rng.standard_normal(len(u))
    return Dataset(u[:, None], y, truth=np.array(pupeikis.A + pupeikis.B))


@dataclass(frozen=True)
class Filter:
    """A random unit filter of n taps, driven by a unit-variance AR(1) input, for min-max."""

    n: int
    pole: float
    noise: float
    forgetting: float
    eta: float
    switched: bool = False  # the filter is zero for every other 500 samples

    def make(self, rng: np.random.Generator) -> Dataset:
        samples = 4000
        shocks = rng.standard_normal(samples + self.n - 1)
        shocks[1:] *= np.sqrt(1 - self.pole**2)
        u = all_pole([-self.pole], shocks)
        x = np.lib.stride_tricks.sliding_window_view(u, self.n)[:, ::-1].copy()
        truth = np.tile(unit_rows(rng.standard_normal(self.n)), (samples, 1))
        if self.switched:
            truth[np.arange(samples) // 500 % 2 == 1] = 0.0
        return Dataset(x, (x * truth).sum(axis=1) + self.noise * rng.standard_normal(samples), truth=truth)

    def spec(self, method: str) -> Table:
        return sayed.minmax(self.n, self.forgetting, method, eta=self.eta)


@dataclass(frozen=True)
class Plant:
    """A y = (B / F) u + (C / D) e, with unit Gaussian u and e, for RPEM and pseudo-linear regression."""

    kind: str
    a: tuple[float, ...] = ()
    b: tuple[float, ...] = ()
    c: tuple[float, ...] = ()
    d: tuple[float, ...] = ()
    f: tuple[float, ...] = ()

    def make(self, rng: np.random.Generator) -> Dataset:
        u, e = rng.standard_normal((2, 5000))
        forced = all_pole(self.f, moving_sum(self.b, u, 1))
        disturbance = all_pole(self.d, moving_sum((1.0, *self.c), e, 0))
        truth = np.array(self.a + self.b + self.c + self.d + self.f)
        return Dataset(u[:, None], all_pole(self.a, forced + disturbance), truth=truth)

    def spec(self, kind: str) -> Table:
        orders = {f"n{name}": len(getattr(self, name)) for name in "abcdf" if getattr(self, name)}
        model = {"kind": self.kind, "nk": 1, **orders}
        return spec(model, kind, p0=1.0, projection=True, **lecture.SCHEDULE)


_STEP_KEYS: Table = {"forgetting": 0.98, "p0": 1e5, "warmup": 20}
_HUBER_KEYS: Table = {"c": 1.345, "scale": 0.0, **_STEP_KEYS}
STEP_SPECS = {
    **{f"Huber {v.upper()}": spec(regression(4), "huber", variant=v, **_HUBER_KEYS) for v in "wsh"},
    "SLA": spec(regression(4), "sla", alpha=20.0, **_STEP_KEYS),
}
IV = spec(arx(2, 2), "riv", forgetting=1.0, p0=1e5, instruments="auxiliary", weight="none", warmup=50)
BIASED_LS = spec(arx(2, 2), "rls", forgetting=1.0, p0=1e5)
FILTERS = {
    "white": Filter(5, 0.0, 0.3, 0.95, 1.118),
    "coloured": Filter(8, 0.99, 0.1, 0.99, 0.3),
    "clean": Filter(5, 0.9, 1e-4, 0.99, 0.5),
    "threshold": Filter(5, 0.0, 0.3, 0.95, 3.0),
    "on-off": Filter(5, 0.0, 0.3, 0.95, 2.0, switched=True),
}
PLANTS = {
    "armax": Plant("armax", a=(-1.5, 0.7), b=(1.0, 0.5), c=(-1.0, 0.2)),
    "oe": Plant("oe", b=(1.0, 0.5), f=(-1.5, 0.7)),
    "bj": Plant("bj", b=(1.0, 0.5), c=(0.5,), d=(-0.8,), f=(-1.5, 0.7)),
    "resonant": Plant("armax", a=(0.9, 0.95), b=(1.0,), c=(1.5, 0.75)),
    "general": Plant("general", a=(-0.5,), b=(1.0,), c=(0.5,), d=(-0.8,), f=(0.6,)),
}

CASES = (
    PaperCase("step-clean", partial(parameter_step, noisy=False), tuple(STEP_SPECS.values())),
    PaperCase("step-noisy", partial(parameter_step, noisy=True), tuple(STEP_SPECS.values())),
    PaperCase("iv", sensor_noise, (IV, BIASED_LS)),
    *(PaperCase(f"minmax-{k}", f.make, (f.spec("cubic"), f.spec("quadratic"))) for k, f in FILTERS.items()),
    *(PaperCase(f"rpem-{k}", p.make, (p.spec("rpem"), p.spec("plr"))) for k, p in PLANTS.items()),
)
