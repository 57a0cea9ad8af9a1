"""What fixed point lacks, and what to use instead."""

from collections.abc import Mapping
from typing import Any

from pyref.errors import EstigenError
from pyref.families.regression.keys import FIXED_SECTIONS, SECTIONS
from pyref.families.regression.kinds import FIXED_KINDS, KINDS
from pyref.precision import Precision
from pyref.families.regression.polynomials import LINEAR_MODELS, MODELS

_FLOAT = 'precision = "float32"'
_INSTEAD = {
    "model.highpass": "model.offset",
    "estimator.form": "no form: fixed point has only its own",
    "estimator.forgetting_start": "robust, which starts with quick forgetting",
    "estimator.forgetting_rate": "robust, which starts with quick forgetting",
    "guards.input_limit": "the scales to set the range, and pass a bad sample as missing",
    "guards.bounds": "a clamp on the theta that firmware reads",
    "guards.dead_zone": "hold in place of update where the error is small",
}


def admitted(tables: Mapping[str, Mapping[str, Any]], precision: Precision) -> dict[str, dict[str, Any]]:
    """The tables, less the keys of floating point that only repeat their default. Raises for any other."""
    if precision.integral:
        _check_shape(tables)
    own, other = (FIXED_SECTIONS, SECTIONS) if precision.integral else (SECTIONS, FIXED_SECTIONS)
    kept = {section: dict(table) for section, table in tables.items()}
    for section, keys in other.items():
        for key in keys:
            if key.name not in kept[section] or any(key.name == each.name for each in own[section]):
                continue
            path = f"{section}.{key.name}"
            if not precision.integral:
                raise EstigenError(f'{path} applies only to precision = "fixed", not to {precision.name}')
            if repr(kept[section].pop(key.name)) not in map(repr, _spellings(key.default)):
                instead = f"{_INSTEAD[path]}; or use {_FLOAT}" if path in _INSTEAD else _FLOAT
                raise EstigenError(f"fixed point has no {path}. Use {instead}")
    return kept


def _spellings(default: Any) -> tuple[Any, ...]:
    return (default, int(default)) if isinstance(default, float) and default.is_integer() else (default,)


def _check_shape(tables: Mapping[str, Mapping[str, Any]]) -> None:
    model, kind = tables["model"], str(tables["estimator"].get("kind", "")).strip().lower().replace("_", "-")
    model_kind = str(model.get("kind", "")).strip().lower()
    models = f"Use {', '.join(LINEAR_MODELS)}; or use {_FLOAT}"
    if "equation" in model or model_kind == "equation":
        raise EstigenError(f"fixed point has no equation models. {models}")
    if model_kind not in LINEAR_MODELS and (model_kind in MODELS or {"nc", "nd", "nf"} & set(model)):
        raise EstigenError(f"fixed point has no {model_kind or 'nc, nd or nf in a'} model. {models}")
    if kind in KINDS and kind not in FIXED_KINDS:
        raise EstigenError(
            f"fixed point has no estimator {kind}. Use {' or '.join(FIXED_KINDS)}; or use {_FLOAT}"
        )
    if model.get("outputs", 1) != 1:
        raise EstigenError(f"fixed point has one output. Use an estimator for each; or use {_FLOAT}")
    if tables["outputs"]:
        raise EstigenError(
            "fixed point has no [outputs], because its module holds no float. "
            f"Compute them from theta where you read it; or use {_FLOAT}"
        )
