"""Models that are given by their orders: a regression, or polynomials in the delay."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from pyref.core.kind import Kind
from pyref.core.notation import NamedTable, Notation
from pyref.errors import EstigenError, suggest
from pyref.families.regression.kinds import FILTERS
from pyref.families.regression.pipeline import PolynomialSpec
from pyref.families.regression.polynomials import MODELS, PolynomialModel
from pyref.families.regression.sample import Arrays
from pyref.families.regression.signals import SIGNAL_KEYS, load_signals
from pyref.precision import Precision
from pyref.spec.key import Key
from pyref.spec.sections import UNROLL, Tables, resolve, spread

MAX_PARAMETERS = 64


def _having(polynomial: str) -> tuple[str, ...]:
    return tuple(name for name, polynomials in MODELS.items() if polynomial in polynomials)


# fmt: off
SHAPE = (
    Key("kind", "choice", None, "model structure; follows from the orders if left out",
        choices=tuple(MODELS)),
    Key("n", "integer", None, "length of the regressor", low=1, high=MAX_PARAMETERS, only=("regression",)),
    Key("outputs", "integer", 1, "outputs that share one theta (rls)", low=1, high=16, only=("regression",)),
    Key("na", "integer", None, "order of A", high=MAX_PARAMETERS, only=_having("a")),
    Key("nb", "integers", None, "coefficients of B; a list for several inputs", low=1, high=MAX_PARAMETERS,
        only=_having("b")),
    Key("nk", "integers", 1, "input delay, 0 for feedthrough; a list for several inputs", "samples", 0, 4096,
        only=_having("b")),
    Key("nc", "integer", None, "order of C", high=MAX_PARAMETERS, only=_having("c")),
    Key("nd", "integer", None, "order of D", high=MAX_PARAMETERS, only=_having("d")),
    Key("nf", "integer", None, "order of F, shared by all inputs", high=MAX_PARAMETERS, only=_having("f")),
    Key("offset", "flag", False, "add a constant term, last"),
)
# Unset, and not false: the fingerprints of released specs would count a false.
THETA_ON_DEMAND = Key("theta_on_demand", "flag", None, "update leaves theta until it is read (form givens)",
                      only=("rls",))
# fmt: on


class Polynomials(Notation):
    name, title = "polynomial", "Keys (ranges are float32's)"
    spec_type = PolynomialSpec
    named_tables: ClassVar[Mapping[str, NamedTable]] = {
        "signals": NamedTable(
            "an equation model's signals in order, or u and y for ekf: a unit, or a table", SIGNAL_KEYS
        )
    }
    code_keys: ClassVar[tuple[Key, ...]] = (UNROLL, THETA_ON_DEMAND)
    needs = "model.equation or the estimator ekf, in floating point"

    def claims(self, tables: Mapping[str, Any]) -> bool:
        return True

    def model_keys(self) -> tuple[Key, ...]:
        return (*SHAPE, *(key for stage in FILTERS for key in stage.keys()))  # noqa: SIM118

    def kind_key(self) -> Key:
        return Key("kind", "choice", "robust", "the estimator", choices=tuple(self.kinds))

    def read(
        self, tables: Tables, constants: Mapping[str, float], sample_time: float | None, precision: Precision
    ) -> tuple[PolynomialModel, dict[str, Any], str]:
        keys, key = self.sections["model"], self.kind_key()
        shape = _model_kind(tables["model"], precision)
        values = resolve("model", keys, tables["model"], shape, {}, precision)
        model = _model(shape, values)
        kind = key.check("estimator.kind", tables["estimator"].get("kind", key.default), precision)
        _check_fit(model, kind, self.kinds)
        if tables["signals"]:
            if not self.kinds[kind].takes_signals:
                raise EstigenError(f"[signals] needs {self.needs}; {kind} takes no range or unit")
            names = [name for member in Arrays(model).members for name in member.elements]
            model = replace(model, signals=load_signals(tables["signals"], names, precision))
        return model, {key.name: values[key.name] for key in keys if key.section}, kind

    def normalise(self, guards: dict[str, Any], model: PolynomialModel, precision: Precision) -> None:
        if guards.get("bounds") is not None:
            guards["bounds"] = _bounds(self.key("guards", "bounds"), guards["bounds"], model, precision)


def _model_kind(given: Mapping[str, Any], precision: Precision) -> str:
    if "kind" in given:
        return str(SHAPE[0].check("model.kind", given["kind"], precision))
    polynomials = "".join(letter for letter in "abcdf" if f"n{letter}" in given)
    if not polynomials and "n" not in given:
        raise EstigenError("the spec has no model: give a SPEC file with [model], --arx NA,NB,NK or --n N")
    return next((name for name, letters in MODELS.items() if letters == polynomials), "general")


def _model(kind: str, values: Mapping[str, Any]) -> PolynomialModel:
    for name, value in values.items():
        if value is None and name != "kind" and kind != "general":
            raise EstigenError(f"model.{name} is missing; {kind} needs it")

    nb = values.get("nb")
    nb = () if nb is None else nb if isinstance(nb, tuple) else (nb,)
    if not nb and "b" in MODELS[kind]:
        raise EstigenError(f"model.nb must name at least one input for {kind}")
    model = PolynomialModel(
        kind=kind,
        regressors=values.get("n", 0),
        outputs=values.get("outputs", 1),
        nb=nb,
        nk=spread("model.nk", values.get("nk", 1), len(nb)),
        offset=values["offset"],
        signals=(),
        **{order: values.get(order) or 0 for order in ("na", "nc", "nd", "nf")},
    )
    if model.n == model.offset:
        raise EstigenError("the model's orders are all 0; it needs at least one parameter")
    if model.n > MAX_PARAMETERS:
        raise EstigenError(f"the model has {model.n} parameters; the limit is {MAX_PARAMETERS}")
    return model


def _check_fit(model: PolynomialModel, name: str, kinds: Mapping[str, Kind]) -> None:
    kind = kinds[name]
    if model.kind not in kind.models:
        fitting = [each for each, other in kinds.items() if model.kind in other.models]
        raise EstigenError(
            f"the estimator {name} does not fit the model {model.kind}. "
            f"{name} serves {', '.join(kind.models)}; {model.kind} takes {', '.join(fitting)}"
        )
    if model.outputs > 1 and not kind.several_outputs:
        fitting = [each for each, other in kinds.items() if other.several_outputs]
        raise EstigenError(f"several outputs need the estimator {' or '.join(fitting)}, not {name}")


def _bounds(
    key: Key, given: Any, model: PolynomialModel, precision: Precision
) -> tuple[tuple[float, float], ...]:
    names = model.parameter_names
    widest = key.limits(precision)
    if isinstance(given, Mapping):
        for name in given:
            if name not in names:
                raise EstigenError(f"guards.bounds names no parameter {name!r}. {suggest(str(name), names)}")
        pairs = [given.get(name, widest) for name in names]
    elif isinstance(given, list | tuple) and given and isinstance(given[0], list | tuple):
        pairs = list(spread("guards.bounds", tuple(given), model.n))
    else:
        pairs = [given] * model.n

    bounds = []
    for name, pair in zip(names, pairs, strict=True):
        path = f"guards.bounds of {name}"
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            raise EstigenError(f"{path} must be [low, high], not {pair!r}")
        low, high = (
            limit if end == math.copysign(math.inf, limit) else key.scalar(path, end, precision)
            for end, limit in zip(pair, widest, strict=True)
        )
        if low > high:
            raise EstigenError(f"{path} has its low end, {low:g}, above its high end, {high:g}")
        bounds.append((low, high))
    return tuple(bounds)
