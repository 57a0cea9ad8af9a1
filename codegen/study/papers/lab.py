"""What every experiment works with: seeded runs, and compiled modules to feed them to."""

import json
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from importlib.util import find_spec

import numpy as np

import codegen
from pyref.core.estimator import Estimator
from pyref.core.result import Result
from pyref.papers.base import Array, Dataset, Table


@dataclass
class Lab:
    seed: int
    full: bool = False
    on_run: Callable[[], object] = lambda: None
    has_scipy: bool = field(default_factory=lambda: find_spec("scipy") is not None)
    _modules: dict[str, Estimator] = field(default_factory=dict, init=False)

    def generators(self, label: str, count: int) -> Iterator[np.random.Generator]:
        """One per run. A run's data depends on the seed, the label and its number, not on what else ran."""
        for number in range(count):
            yield np.random.default_rng([self.seed, zlib.crc32(label.encode()), number])
            self.on_run()

    def run(self, spec: Table, data: Dataset, precision: str = "float64") -> Result:
        """Pass the data through a freshly initialised module of generated C."""
        spec = {**spec, "precision": precision}
        key = json.dumps(spec, sort_keys=True)
        if key not in self._modules:
            self._modules[key] = codegen.build(spec)
        module = self._modules[key]
        module.init()
        return module.run(data.u, data.y, data.z if module.spec.instruments else None)

    def path(self, spec: Table, data: Dataset, precision: str = "float64") -> Array:
        """Theta after each sample."""
        return np.array(self.run(spec, data, precision).theta, dtype=np.float64)


def truth_of(data: Dataset) -> Array:
    assert data.truth is not None
    return data.truth


def error_norm(theta: Array, data: Dataset) -> Array:
    """The distance from the truth, for one estimate or for each of a path."""
    return np.asarray(np.linalg.norm(theta - truth_of(data), axis=-1))


def relative_error(theta: Array, data: Dataset) -> Array:
    return np.asarray(error_norm(theta, data) / np.linalg.norm(truth_of(data)))


def samples(count: int) -> Array:
    return np.arange(1.0, count + 1)
