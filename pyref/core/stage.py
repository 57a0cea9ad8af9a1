"""What every stage has, and what it may ask of the others."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from typing import Any, ClassVar, Generic, TypeVar, get_args, get_origin, get_type_hints

from pyref.core.declarations import COUNTER_MAX, Constant, Field, NamedNumber
from pyref.expressions.quantity import Coordinates, Quantity
from pyref.precision import Array, Real, Vector
from pyref.spec.key import Key
from pyref.spec.resolved import Resolved
from pyref.status import Status

SettingsT = TypeVar("SettingsT")
StateT = TypeVar("StateT")
StageT = TypeVar("StageT")


@dataclass(frozen=True)
class Nothing:
    """The settings or the state of a stage that has none."""


class Stage(Generic[SettingsT, StateT]):
    """Owns its keys (the settings dataclass), its state fields (the state dataclass), constants and reset."""

    template: ClassVar[str | None]  # mirrors the stage's module, unless the class names another or None
    # A name for each change of this stage's bits since the first release. Never take one away.
    changes: tuple[str, ...] = ()
    lead_in = 0  # samples that it takes to reach its ordinary work

    def __init__(self, pipeline: "Assembly") -> None:
        self.pipeline, self.spec = pipeline, pipeline.spec
        self.model, self.n = self.spec.model, self.spec.n
        settings_type, state_type = _types(type(self))
        given = {key.name: self.spec.setting(key) for key in self.keys()}
        self.exact: SettingsT = settings_type(**given)
        self.settings: SettingsT = settings_type(**{name: self.rounded(v) for name, v in given.items()})
        blanks = {name: (get_origin(kind) or int)() for name, (kind, _) in _annotated(state_type).items()}
        self.state: StateT = state_type(**blanks)
        self._stored = _annotated(state_type)

    @classmethod
    def keys(cls) -> list[Key]:
        return [replace(key, name=name) for name, (_, key) in _annotated(_types(cls)[0]).items()]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "template" not in vars(cls):
            cls.template = cls.__module__.removeprefix("pyref.").replace(".", "/") + ".c.j2"

    @property
    def active(self) -> bool:
        """False leaves the stage out of the pipeline, as its key is switched off."""
        return True

    def conflicts(self) -> Iterator[str]:
        """Messages for keys that are each valid, but make no sense together."""
        yield from ()

    def connect(self) -> None:
        """Sets the facts that depend on the spec. All stages exist by now, and none has a conflict."""

    def fields(self) -> list[Field]:
        return self.declared()

    def declared(self, **sizes: int | tuple[int, int]) -> list[Field]:
        """The state's fields. A size is a vector's length, a counter's top, or both; 0 or False omits one."""
        fields = []
        for name, (kind, stored) in self._stored.items():
            size = sizes.pop(name, True)
            if isinstance(size, tuple):
                length, largest = size
            elif kind is int:
                length, largest = None, COUNTER_MAX if size is True else size
            else:
                length, largest = int(size) if get_origin(kind) is list else None, None
            if stored and size is not False and length != 0:
                fields.append(Field(**asdict(stored), name=name, length=length, largest=largest))
        if sizes:
            raise AssertionError(f"{type(self).__name__} has no field {next(iter(sizes))}")
        return fields

    def constants(self) -> Iterator[NamedNumber]:
        """A key that holds numbers is a constant of the same name, unless the stage defines that itself."""
        own = {name: getattr(type(self), name) for name in _constant_names(type(self))}
        for key in self.keys():
            value = getattr(self.exact, key.name)
            is_number = key.form in ("integer", "number", "numbers") and not isinstance(value, bool | None)
            if is_number and key.name.upper() not in own:
                yield NamedNumber(key.name.upper(), value, key.doc)
        for name, constant in own.items():
            if (value := constant.exact(self)) is not None:
                yield NamedNumber(name, value, constant.doc)

    def quantities(self) -> Iterable[Quantity]:
        """Those that are built in. They come before the spec's outputs, which may use them."""
        return ()

    def ready(self) -> bool:
        """False keeps every quantity from being trusted. The template's macro is a condition on one line."""
        return True

    def rounded(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return [self.rounded(item) for item in value]
        return self.spec.format.dtype.type(value) if isinstance(value, float) else value

    def values(self, field: Field) -> Vector:
        value = getattr(self.state, field.name)
        return value if isinstance(value, list) else [value]

    def store(self, field: Field, values: Vector) -> None:
        is_list = isinstance(getattr(self.state, field.name), list)
        setattr(self.state, field.name, values if is_list else values[0])

    def init(self) -> None:
        """At power-on, after every field is cleared and before `reset`."""

    def reset(self) -> None:
        """To forget what was learnt, after the fields marked `learnt` are cleared."""

    def reachable(self, saved: Mapping[str, Array]) -> bool:
        """Whether an image's fields, which are each in range, can occur together."""
        return True

    def migrated(self, old: Mapping[str, Array]) -> None:
        """Before `restored`, if the image has the layout that a `Migration` gives. `old` holds its fields."""

    def restored(self) -> None:
        """After the saved fields are taken from an image."""


class Assembly(ABC):
    """A pipeline, as its own stages see it."""

    spec: Resolved
    stages: list[Stage[Any, Any]]
    has_variance = False

    @property
    def is_split(self) -> bool:
        """It has `push` for an interrupt, and `work` for a task."""
        return bool(self.spec.code.get("split"))

    def every(self, wanted: type[StageT]) -> list[StageT]:
        return [stage for stage in self.stages if isinstance(stage, wanted)]

    def maybe(self, wanted: type[StageT]) -> StageT | None:
        return next(iter(self.every(wanted)), None)

    @cached_property
    def owners(self) -> list[tuple[Stage[Any, Any], Field]]:
        """In the order of the C struct. Integers trail, so that nothing pads."""
        pairs = [(stage, field) for stage in self.stages for field in stage.fields()]
        return sorted(pairs, key=lambda pair: (pair[1].integer, pair[1].rank))

    @property
    def bounds(self) -> Sequence[tuple[float, float]]:
        return [(-self.spec.format.theta_limit, self.spec.format.theta_limit)] * self.spec.n

    @cached_property
    def coordinates(self) -> Coordinates:
        """What quantities are computed from."""
        limit = 2 * self.spec.format.runaway if self.spec.guards.get("runaway", True) else float("inf")
        return Coordinates("theta", self.spec.parameter_names, limit)

    def variance_of(self, index: int) -> Real:
        """An element of P's diagonal, in a pipeline that `has_variance`."""
        raise NotImplementedError

    @abstractmethod
    def reset(self) -> None:
        """Forget all but theta, the tuning and the delay lines."""

    @abstractmethod
    def restart(self) -> Status:
        """Forget theta too."""


class Needs(Generic[StageT]):
    """Another stage of the pipeline, by its class: `lines = Needs(DelayLines)`."""

    def __init__(self, wanted: type[StageT]) -> None:
        self._wanted = wanted

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, stage: Stage[Any, Any], owner: type) -> StageT:
        found = stage.__dict__[self._name] = stage.pipeline.every(self._wanted)[0]
        return found


def _types(stage: type) -> tuple[Any, Any]:
    """The settings and state dataclasses that a stage's class names in its brackets."""
    for ancestor in stage.__mro__:
        for base in vars(ancestor).get("__orig_bases__", ()):
            arguments = get_args(base)
            if len(arguments) == 2 and all(isinstance(argument, type) for argument in arguments):
                return arguments[0], arguments[1]
    raise AssertionError(
        f"{stage.__name__} must name its settings and its state, as in Stage[Nothing, State]"
    )


@cache
def _annotated(declaration: type) -> dict[str, tuple[Any, Any]]:
    """Each member's type, and its `Key` or `Stored` if it has one."""
    hints = get_type_hints(declaration, include_extras=True)
    return {
        name: get_args(hint) if hasattr(hint, "__metadata__") else (hint, None)
        for name, hint in hints.items()
    }


def _constant_names(stage: type) -> list[str]:
    members = {name: value for ancestor in reversed(stage.__mro__) for name, value in vars(ancestor).items()}
    return [name for name, value in members.items() if isinstance(value, Constant)]
