"""The Python reference of estigen. The names in `__all__`, and those of `pyref.batch`, are public."""

from pyref.core.estimator import Estimator
from pyref.core.oracle import Oracle
from pyref.core.result import Reading, Result
from pyref.core.spec import Spec
from pyref.errors import EstigenError
from pyref.load import SpecSource, load_spec
from pyref.status import Status
from pyref.units import ClippingWarning

__all__ = [
    "ClippingWarning",
    "EstigenError",
    "Estimator",
    "Reading",
    "Result",
    "Spec",
    "Status",
    "build",
    "load_spec",
]


def build(spec: SpecSource) -> Estimator:
    """The oracle for a spec: a TOML file's path, a dict of the same shape, or a `Spec`."""
    return Oracle(load_spec(spec))
