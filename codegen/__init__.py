"""Generated estimators, called from Python. Only the names in `__all__` are public."""

from collections.abc import Sequence

from codegen.emit.options import Options
from codegen.prove.targets import open_target
from pyref import Estimator, load_spec
from pyref.load import SpecSource

__all__ = ["build"]


def build(
    spec: SpecSource, *, on: str = "host", cc: str | None = None, cflags: Sequence[str] = ()
) -> Estimator:
    """The generated module, with the oracle's interface. `on` is a target from `estigen list`."""
    return open_target(load_spec(spec), on, Options(cc, tuple(cflags)))
