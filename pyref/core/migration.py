"""The state as an earlier release stored it, for a family whose fields have changed since."""

from dataclasses import dataclass

from pyref.core.declarations import Field
from pyref.core.stage import Nothing, Stage


@dataclass(frozen=True)
class Released:
    numerics_version: int
    variant: tuple[object, ...]  # as a pipeline's
    fields: tuple[Field, ...]  # of the image, and in the same order of the struct that an FMU serialised


class Migration(Stage[Nothing, Nothing]):
    """Lets `restore` take a released image.

    That calls `init`, takes each field that has kept its name and its count, and calls every `migrated`.
    """

    afresh: tuple[str, ...] = ()  # the fields that have kept their names, but not their meanings

    def released(self) -> Released:
        """Images in the field depend on it, so never change what it gives."""
        raise NotImplementedError


def numbers(
    name: str, length: int | None, size: int | None, low: float | None = None, high: float | None = None
) -> Field:
    return Field("", name=name, length=length, size=size, low=low, high=high)


def counter(name: str, top: int) -> Field:
    return Field("", name=name, largest=top)
