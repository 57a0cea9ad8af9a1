"""The family of state-space models."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pyref.core.alarms import Alarms
from pyref.core.arithmetic import Arithmetic
from pyref.core.family import Family
from pyref.core.kind import Kind
from pyref.core.last_values import LastValues
from pyref.core.quantities import Quantities
from pyref.core.script import Script
from pyref.core.selftest import PositiveSelfTest
from pyref.families.states.consistency import Consistency
from pyref.families.states.correction import Correction
from pyref.families.states.covariance import Covariance
from pyref.families.states.elements import Elements
from pyref.families.states.flow import FilterPipeline
from pyref.families.states.inputs import Inputs
from pyref.families.states.plant import simulated
from pyref.families.states.prediction import Prediction
from pyref.families.states.recovery import Recovery
from pyref.families.states.scenarios import excited, filter_scenarios
from pyref.families.states.spec.model import StateSpec
from pyref.families.states.spec.notation import StateSpace
from pyref.families.states.trust import Trust

_EXAMPLE_SAMPLES = 48  # past the probation, yet within an Arduino's memory
_STAGES = (
    Arithmetic,
    Elements,
    Covariance,
    Inputs,
    Prediction,
    Correction,
    Consistency,
    Recovery,
    Trust,
    LastValues,
    Quantities,
    Alarms,
)
KINDS = {"filter": Kind("hidden states, by an extended Kalman filter", _STAGES, FilterPipeline, ("states",))}


class States(Family[StateSpec]):
    notation, kinds = StateSpace, KINDS

    def selftest(self, spec: StateSpec) -> PositiveSelfTest:
        return PositiveSelfTest(spec)

    def plant(self, spec: StateSpec, rng: np.random.Generator, steps: int) -> Script:
        return excited(spec, rng, steps)

    def scenarios(self, spec: StateSpec, effort: float) -> Iterator[tuple[str, Script]]:
        return filter_scenarios(spec, effort)

    def example(self, spec: StateSpec) -> dict[str, Any]:
        record = simulated(spec, np.random.default_rng(0), _EXAMPLE_SAMPLES)
        return {
            "plant": record.elements.tolist(),
            "record": record.signals.tolist(),
            "samples": _EXAMPLE_SAMPLES,
        }


FAMILY = States()
