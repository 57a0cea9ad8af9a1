"""How the user wants a module built, and the error for a place that it does not fit."""

from collections.abc import Mapping
from dataclasses import dataclass

from pyref.core.spec import Spec
from pyref.errors import EstigenError


class UnsuitableTargetError(EstigenError):
    """The target cannot run this spec: the module is too large, say, or needs a 64-bit double."""


@dataclass(frozen=True)
class Options:
    """The user's way of building."""

    cc: str | None = None
    cflags: tuple[str, ...] = ()
    sources: Mapping[str, bytes] | None = None  # files that were generated earlier, in place of fresh ones


def require_floating_point(spec: Spec, what: str, instead: str) -> None:
    if spec.format.integral:
        raise UnsuitableTargetError(f'fixed point has no {what}. Use {instead}; or use precision = "float32"')
