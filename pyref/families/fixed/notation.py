"""The keys of fixed point, what it lacks, and what to use instead."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from pyref.core.kind import stage_keys
from pyref.core.notation import NamedTable, Notation
from pyref.errors import EstigenError
from pyref.families.regression.notation import SHAPE, THETA_ON_DEMAND, Polynomials
from pyref.families.regression.polynomials import LINEAR_MODELS, MODELS
from pyref.precision import Precision
from pyref.spec.key import Derived, Key
from pyref.spec.sections import UNROLL, Tables, path_of

_FLOAT = 'precision = "float32"'
_OWN_KEYS = ("model.u_scale", "model.y_scale")
_INSTEAD = {
    "model.highpass": "model.offset",
    "estimator.form": "no form: fixed point has only its own",
    "estimator.forgetting_start": "robust, which starts with quick forgetting",
    "estimator.forgetting_rate": "robust, which starts with quick forgetting",
    "guards.input_limit": "the scales to set the range, and pass a bad sample as missing",
    "guards.bounds": "a clamp on the theta that firmware reads",
    "guards.dead_zone": "hold in place of update where the error is small",
}


class Counts(Polynomials):
    name = "fixed"
    title = 'With precision = "fixed", the only keys beside the top ones and the model\'s shape'
    summary = "a regression or a polynomial model in integers alone"
    named_tables: ClassVar[Mapping[str, NamedTable]] = {}
    code_keys = (
        replace(UNROLL, default=Derived("n <= 8", lambda known: known["n"] <= 8)),
        replace(
            THETA_ON_DEMAND, default=False, doc="update leaves theta until it is read, with the same bits"
        ),
    )

    def claims(self, tables: Mapping[str, Any]) -> bool:
        return str(tables.get("precision")).strip().lower() == "fixed"

    def model_keys(self) -> tuple[Key, ...]:
        return (*SHAPE, *stage_keys("model", self.kinds))

    def admit(self, tables: Tables, others: Sequence[Notation]) -> None:
        """A key of floating point may stay where it only repeats its default."""
        floating = next(other for other in others if isinstance(other, Polynomials))
        self._check_shape(tables, floating)
        super().admit(tables, others)
        for section, keys in floating.sections.items():
            for key in keys:
                if key.name not in tables[section] or self.has_key(section, key.name):
                    continue
                if repr(tables[section].pop(key.name)) not in map(repr, _spellings(key.default)):
                    path = path_of(section, key.name)
                    instead = f"{_INSTEAD[path]}; or use {_FLOAT}" if path in _INSTEAD else _FLOAT
                    raise EstigenError(f"fixed point has no {path}. Use {instead}")

    def refusal_elsewhere(self, section: str, name: str, precision: Precision) -> str | None:
        if path_of(section, name) not in _OWN_KEYS:
            return None
        return f'{path_of(section, name)} applies only to precision = "fixed", not to {precision.name}'

    def _check_shape(self, tables: Tables, floating: Notation) -> None:
        model, kind = (
            tables["model"],
            str(tables["estimator"].get("kind", "")).strip().lower().replace("_", "-"),
        )
        model_kind = str(model.get("kind", "")).strip().lower()
        models = f"Use {', '.join(LINEAR_MODELS)}; or use {_FLOAT}"
        if "equation" in model or model_kind == "equation":
            raise EstigenError(f"fixed point has no equation models. {models}")
        if model_kind not in LINEAR_MODELS and (model_kind in MODELS or {"nc", "nd", "nf"} & set(model)):
            raise EstigenError(f"fixed point has no {model_kind or 'nc, nd or nf in a'} model. {models}")
        if kind in floating.kinds and kind not in self.kinds:
            raise EstigenError(
                f"fixed point has no estimator {kind}. Use {' or '.join(self.kinds)}; or use {_FLOAT}"
            )
        if model.get("outputs", 1) != 1:
            raise EstigenError(f"fixed point has one output. Use an estimator for each; or use {_FLOAT}")
        for section in filter(tables.get, ("tables", "terms", "alarms")):
            raise EstigenError(f"fixed point has no expressions, so it has no [{section}]. Use {_FLOAT}")
        if tables["outputs"]:
            raise EstigenError(
                "fixed point has no [outputs], because its module holds no float. "
                f"Compute them from theta where you read it; or use {_FLOAT}"
            )


def _spellings(default: Any) -> tuple[Any, ...]:
    return (default, int(default)) if isinstance(default, float) and default.is_integer() else (default,)
