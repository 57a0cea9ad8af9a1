"""Every spec key: the model's, and those that stages declare. Validation, `list` and the manual read it."""

from collections.abc import Mapping
from dataclasses import replace

from pyref.families.regression.kinds import EQUATION_KINDS, FILTERS, FIXED_KINDS, KINDS, Kind
from pyref.precision import PRECISIONS, Precision
from pyref.families.equation.spec.tables import MODEL_KEYS
from pyref.spec.key import SPEC_VERSION, Derived, Key
from pyref.families.regression.polynomials import MODELS

MAX_PARAMETERS = 64

# A spec's text gives its fingerprint, so released keys keep this order. Others follow as stages declare them.
_ORDER = """
forgetting forgetting_start forgetting_rate directional form p0 theta0 normalise weights eps0 r1 r2 transition
step epsilon instruments weight warmup e_min alpha variant c scale scale_min correction projection length loss
eta error_bound method iterations
input_limit p_max runaway flush fill_first dead_zone bounds stability radius"""


def _having(polynomial: str) -> tuple[str, ...]:
    return tuple(name for name, polynomials in MODELS.items() if polynomial in polynomials)


def _of_stages(section: str, kinds: Mapping[str, Kind] = KINDS) -> list[Key]:
    """The keys that the kinds' stages declare, each with the kinds that take it and their own defaults."""
    takers: dict[str, dict[str, Key]] = {name: {} for name in _ORDER.split()}
    for name, kind in kinds.items():
        for key in kind.keys():  # noqa: SIM118
            if key.section == section:
                takers.setdefault(key.name, {})[name] = key
    return [_merged(by_kind, len(kinds)) for by_kind in takers.values() if by_kind]


def _merged(by_kind: dict[str, Key], kinds: int) -> Key:
    texts = [getattr(key.default, "text", key.default) for key in by_kind.values()]
    usual = list(by_kind.values())[texts.index(max(texts, key=texts.count))]
    if any(replace(key, default=usual.default) != usual for key in by_kind.values()):
        raise AssertionError(f"two stages declare {usual.name} differently")
    defaults = {name: key.default for name, key in by_kind.items() if key.default != usual.default}
    return replace(usual, only=() if len(by_kind) == kinds else tuple(by_kind), defaults=defaults)


FILTER_KEYS = tuple(key for stage in FILTERS for key in stage.keys())  # noqa: SIM118

# fmt: off
TOP = (
    Key("version", "integer", SPEC_VERSION, "version of the spec format", low=1, high=SPEC_VERSION),
    Key("name", "text", "estimator", "prefix of every generated file and symbol"),
    Key("description", "text", None, "a note for the generated files"),
    Key("precision", "choice", "float32", "float64 is C's double; fixed is integers alone",
        choices=tuple(PRECISIONS)),
    Key("sample_time", "number", None, "time between samples", "s", 1e-12, 1e9),
)

MODEL = (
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
    *FILTER_KEYS,
)

ESTIMATOR = (Key("kind", "choice", "robust", "the estimator", choices=tuple(KINDS)), *_of_stages("estimator"))

GUARDS = tuple(_of_stages("guards"))

CODE = (
    Key("unroll", "flag", Derived("n <= 16", lambda known: known["n"] <= 16),
        "straight-line C: faster and larger, with the same bits"),
)

FIXED_CODE = (
    replace(CODE[0], default=Derived("n <= 8", lambda known: known["n"] <= 8)),
    Key("theta_on_demand", "flag", False, "update leaves theta until it is read, with the same bits",
        only=("rls",)),
)
# fmt: on

SECTIONS = {"": TOP, "model": MODEL, "estimator": ESTIMATOR, "guards": GUARDS, "code": CODE}

EQUATION_SECTIONS = SECTIONS | {
    "model": (
        Key("kind", "choice", "equation", "follows from the equation", choices=("equation",)),
        *MODEL_KEYS,
    ),
    "estimator": (
        Key("kind", "choice", None, "follows from the equation", choices=tuple(EQUATION_KINDS)),
        *(key for key in EQUATION_KINDS["rpem"].keys() if key.section == "estimator"),  # noqa: SIM118
    ),
    "guards": tuple(key for key in EQUATION_KINDS["rpem"].keys() if key.section == "guards"),  # noqa: SIM118
}
FIXED_SECTIONS = {
    "": TOP,
    "model": (*(key for key in MODEL if not key.section), *_of_stages("model", FIXED_KINDS)),
    "estimator": (replace(ESTIMATOR[0], choices=tuple(FIXED_KINDS)), *_of_stages("estimator", FIXED_KINDS)),
    "guards": tuple(_of_stages("guards", FIXED_KINDS)),
    "code": FIXED_CODE,
}


def sections_of(precision: Precision) -> Mapping[str, tuple[Key, ...]]:
    return FIXED_SECTIONS if precision.integral else SECTIONS


def find_key(section: str, name: str, precision: Precision = PRECISIONS["float32"]) -> Key:
    return next(key for key in sections_of(precision)[section] if key.name == name)
