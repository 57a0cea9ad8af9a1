"""The filter for integer signals: three running sums over each block, and then three stages that shift."""

from dataclasses import dataclass

from pyref.errors import EstigenError

_LONGEST_BLOCK = 16  # samples, so that a block's triple sum of 17 bits fits in 30
NARROWEST = 1e-4  # share of the sample rate; below it a second derivative is lost in the stages' rounding


@dataclass(frozen=True)
class Blocks:
    length: int  # samples
    shift: int  # a stage covers 2^-shift of the distance to its input in a block
    per_row: int

    @classmethod
    def of(cls, bandwidth: float, sample_time: float | None) -> "Blocks":
        """The longest blocks, and so the least work, that come near the bandwidth."""
        if not bandwidth:
            return cls(1, 0, 1)
        rate = 1 / (sample_time or 1.0)
        if bandwidth < NARROWEST * rate / 1.001:
            raise EstigenError(
                f"model.bandwidth is {bandwidth:g} Hz, but integer signals need at least "
                f"{NARROWEST * rate:g} Hz at this sample rate. Average them, and pass them less often"
            )
        stride, shift = round(rate / (4 * bandwidth)), 1
        while round(stride / _per_row(shift)) > _LONGEST_BLOCK:
            shift += 1
        return cls(max(1, round(stride / _per_row(shift))), shift, _per_row(shift))

    @property
    def stride(self) -> int:
        return self.length * self.per_row

    @property
    def window(self) -> int:
        """Samples that have a part in one block's triple sum."""
        return 3 * self.length - 2

    @property
    def filter_gain(self) -> float:
        """Of the floating-point filter that rings as this one does, and passes nearly the same noise."""
        return float(f"{1 - (1 - 2.0**-self.shift) ** (1 / self.length):.12g}")


def _per_row(shift: int) -> int:
    """Blocks in which a stage forgets about three quarters of its value."""
    return {1: 2, 2: 5}.get(shift) or 3 << (shift - 1)
