"""Models that are written as equations among named signals and parameters."""

from collections.abc import Mapping
from typing import Any, ClassVar

from pyref.core.notation import NamedTable, Notation
from pyref.errors import EstigenError
from pyref.families.equation.spec.model import EquationModel, EquationSpec
from pyref.families.equation.spec.tables import MODEL_KEYS, SIGNAL_KEYS, load_equations
from pyref.precision import Precision
from pyref.spec.entries import PARAMETER_KEYS
from pyref.spec.equations import is_equation
from pyref.spec.key import Key
from pyref.spec.sections import UNROLL, Tables

_INSTEAD = {
    "forgetting": "estimator.memory, in seconds",
    "theta0": "a guess in [parameters]",
    "bounds": "its bounds in [parameters]",
    "offset": "a parameter that stands alone",
}


class Equations(Notation):
    name, title = "equation", "With model.equation, the only keys beside the top ones"
    summary = "physical parameters, from an equation between signals"
    spec_type = EquationSpec
    named_tables: ClassVar = {
        "signals": NamedTable(
            "what firmware passes to an equation model, in this order: a unit, or a table",
            SIGNAL_KEYS,
        ),
        "parameters": NamedTable("what an equation model estimates: a unit, or a table", PARAMETER_KEYS),
    }
    needs = 'model.equation, such as equation = "v = R*i + L*ddt(i)"'
    hints: ClassVar = {key: f"An equation takes {instead}." for key, instead in _INSTEAD.items()}
    code_keys = (UNROLL, Key("split", "flag", False, "add push for an interrupt, and work for a task"))

    def claims(self, tables: Mapping[str, Any]) -> bool:
        return is_equation(tables)

    def refusal_elsewhere(self, section: str, name: str, precision: Precision) -> str | None:
        if (section, name) == ("code", "split"):
            return "code.split needs model.equation, with no [states]. Other models learn at every sample"
        return None

    def model_keys(self) -> tuple[Key, ...]:
        return Key(
            "kind", "choice", "equation", "follows from the equation", choices=("equation",)
        ), *MODEL_KEYS

    def kind_key(self) -> Key:
        return Key("kind", "choice", None, "follows from the equation", choices=tuple(self.kinds))

    def read(
        self, tables: Tables, constants: Mapping[str, float], sample_time: float | None, precision: Precision
    ) -> tuple[EquationModel, dict[str, Any], str]:
        model = load_equations(tables, constants, sample_time, precision)
        if model.in_counts and tables["code"].setdefault("split", True) is False:
            raise EstigenError("per_count gives push and work, so code.split cannot be false. Leave it out")
        return model, {}, _estimator(model, tables["estimator"].get("kind"))


def _estimator(model: EquationModel, given: object) -> str:
    """The estimator that the spec names, or that follows from the equation."""
    fitting = ("rls", "rpem") if model.linear else ("rpem",)
    chosen = fitting[0] if given is None else str(given).strip().lower()
    if chosen not in fitting:
        shape = "linear" if model.linear else "not linear"
        raise EstigenError(
            f"the estimator {chosen[:40]} does not fit this equation. It is {shape} in its parameters, "
            f"so it takes {' or '.join(fitting)}. Leave estimator.kind out"
        )
    return chosen
