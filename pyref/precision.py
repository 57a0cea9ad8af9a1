"""The number formats, and the magnitudes that keep a step inside floating point."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

# A numpy scalar of the chosen precision. Python literals adopt its precision in arithmetic.
Real: TypeAlias = Any
Vector: TypeAlias = list[Real]
Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


@dataclass(frozen=True)
class Precision:
    """docs/numerics.md derives why these magnitudes rule out overflow."""

    name: str
    dtype: np.dtype[Any]
    reach: int  # exponent range, as a multiple of float32's

    @property
    def integral(self) -> bool:
        """Fixed point, to which none of the magnitudes apply."""
        return self.dtype.kind == "i"

    def power_of_two(self, exponent: int) -> float:
        """A magnitude whose exponent is float32's, widened to this precision."""
        return 2.0 ** (exponent * self.reach)

    @property
    def runaway(self) -> float:
        """An estimator whose numbers pass this has diverged."""
        return self.power_of_two(36)

    @property
    def tiny(self) -> float:
        """The smallest divisor. Adding and subtracting it also stops a decay short of the subnormals."""
        return self.power_of_two(-60)

    @property
    def theta_limit(self) -> float:
        """64 parameters of this size are still short of `runaway` in norm."""
        return self.runaway / 16

    @property
    def largest_term(self) -> float:
        """An equation's terms count from its reciprocal up to this."""
        return self.power_of_two(40)

    @property
    def epsilon(self) -> float:
        return float(np.finfo(self.dtype).eps)


PRECISIONS = {
    "float32": Precision("float32", np.dtype("float32"), 1),
    "float64": Precision("float64", np.dtype("float64"), 8),
    "fixed": Precision("fixed", np.dtype("int32"), 1),
}
