"""Compiles a module that is run only a few times."""

import codegen
from pyref import Estimator, Spec

_WORTH_OPTIMISING = 300_000  # samples


def build_trial(spec: Spec, samples: int) -> Estimator:
    """For so few samples, optimising would take longer than it saves. The bits are the same."""
    return codegen.build(spec, cflags=["-O0"] * (samples < _WORTH_OPTIMISING))
