"""The family of equation models, whose estimators take none of a regression's keys."""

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
from pyref.core.selftest import PositiveSelfTest, SelfTest
from pyref.families.equation.confirmation import Confirmation
from pyref.families.equation.counts.front import CountFront
from pyref.families.equation.counts.gate import CountGate
from pyref.families.equation.counts.scaling import Scaling
from pyref.families.equation.counts.selftest import CountSelfTest
from pyref.families.equation.counts.series import Series
from pyref.families.equation.counts.sums import Sums
from pyref.families.equation.float_front import FloatFront
from pyref.families.equation.frozen import Frozen
from pyref.families.equation.gate import Gate
from pyref.families.equation.learning import Learning
from pyref.families.equation.mailbox import Mailbox
from pyref.families.equation.migration import EquationMigration
from pyref.families.equation.noise import Noise
from pyref.families.equation.noise_floor import NoiseFloor
from pyref.families.equation.parameters import Parameters
from pyref.families.equation.plant import periodic_plant
from pyref.families.equation.prior import Prior
from pyref.families.equation.progress import Progress
from pyref.families.equation.protection import Protection
from pyref.families.equation.retuning import Retuning
from pyref.families.equation.rings import Rings
from pyref.families.equation.rpem import Rpem
from pyref.families.equation.scenarios import equation_scenarios, excited
from pyref.families.equation.solver import Solver
from pyref.families.equation.sources import Sources
from pyref.families.equation.spec.model import EquationSpec
from pyref.families.equation.spec.notation import Equations
from pyref.families.equation.tail import Tail
from pyref.families.equation.terms import Terms
from pyref.families.equation.trust import Trust
from pyref.families.equation.update import EquationPipeline
from pyref.families.equation.watchdog import Misfit

_EXAMPLE_SAMPLES = 2000
_STAGES = (
    *(Arithmetic, Parameters),
    *(Gate, Sources, Terms, FloatFront),
    *(CountGate, Series, Sums, CountFront, Scaling),  # in their place, for integer signals
    *(Noise, Solver),
    *(NoiseFloor, Confirmation, Frozen, Protection, Rpem),  # the five principles
    *(Retuning, EquationMigration),  # before any stage that works something out from a restored triangle
    *(Tail, Prior, Progress, Learning, Trust, Misfit, LastValues, Quantities, Alarms),
    *(Rings, Mailbox),
)
_SUMMARIES = {
    "rls": "an equation's parameters, by least squares",
    "rpem": "an equation's parameters, by the recursive prediction-error method",
}
KINDS = {
    name: Kind(summary, _STAGES, EquationPipeline, ("equation",)) for name, summary in _SUMMARIES.items()
}


class Equation(Family[EquationSpec]):
    notation, kinds = Equations, KINDS

    def selftest(self, spec: EquationSpec) -> SelfTest:
        return CountSelfTest(spec) if spec.model.in_counts else PositiveSelfTest(spec)

    def plant(self, spec: EquationSpec, rng: np.random.Generator, steps: int) -> Script:
        return excited(spec, rng, steps)

    def scenarios(self, spec: EquationSpec, effort: float) -> Iterator[tuple[str, Script]]:
        return equation_scenarios(spec, effort)

    def example(self, spec: EquationSpec) -> dict[str, Any]:
        plant, pipeline = periodic_plant(spec), spec.pipeline
        return {
            "plant": plant.theta,
            "obeys": plant.obeys,
            "knots": plant.spline_knots().tolist(),
            "samples_per_knot": plant.samples_per_knot,
            "samples": max(_EXAMPLE_SAMPLES, 5 * pipeline.lead_in + 10 * pipeline.samples_to_warm_up),
        }


FAMILY = Equation()
