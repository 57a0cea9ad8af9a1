"""How a template calls the macros of the stages and of the family. A misspelt name is an error."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from jinja2.runtime import Macro

from codegen.emit.render.engine import macros_of
from pyref.core.pipeline import Pipeline
from pyref.core.stage import Stage

_INTERFACE_HOOKS = (
    *("definitions", "interrupt_note", "sample_type", "sample_parameters", "sample_calls", "signal_type"),
    *("residual_meaning", "variance_meaning", "refused_theta", "knob_unit", "bad_sample", "literal_seconds"),
    *("prelude", "algorithm", "selftest_functions", "selftest_update", "selftest_hold", "postlude"),
    *("state_calls", "harness_calls", "example_plant", "example_scale", "example_report"),
    *("selftest_lost", "harness_sample"),
)


class TemplateError(AssertionError):
    """A mistake in estigen's own templates."""


def _exported(template: str, variables: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    """A template keeps a macro to itself by starting its name with an underscore."""
    members = vars(macros_of(template, variables))
    for name, member in members.items():
        if isinstance(member, Macro) and name not in known:
            raise TemplateError(f"no hook calls the macro {name} of {template}")
    return members


class Hooks:
    """A macro gets those of the arguments that it declares, and `stage` if it declares that."""

    def __init__(self, pipeline: Pipeline, variables: dict[str, Any]) -> None:
        self._pipeline, self._variables = pipeline, variables
        self._macros: dict[str, dict[str, Any]] = {}

    def hook(self, stage: Stage[Any, Any], name: str, /, **arguments: Any) -> str:
        """One stage's macro of this name, or nothing if it has none."""
        known = self._pipeline.hooks
        if name not in known:
            raise TemplateError(f"{name} is not among the hooks of {type(self._pipeline).__name__}")
        if stage.template is None:
            return ""
        if stage.template not in self._macros:
            self._macros[stage.template] = _exported(stage.template, self._variables, known)
        macro = self._macros[stage.template].get(name)
        if macro is None:
            return ""
        offered = {"stage": stage, **arguments}
        return str(macro(**{key: value for key, value in offered.items() if key in macro.arguments}))

    def hooks(self, name: str, /, **arguments: Any) -> str:
        """That of every stage, in the pipeline's order."""
        return "\n".join(self.hook(stage, name, **arguments) for stage in self._pipeline.stages)

    def through(self, stages: Iterable[Stage[Any, Any]], name: str, value: str, /, **arguments: Any) -> str:
        """An expression that each stage's macro has rewritten in turn."""
        for count, stage in enumerate(stages):
            value = self.hook(stage, name, value=f"({value})" if count else value, **arguments) or value
        return value


class FamilyMacros:
    """Those of families/NAME/interface.c.j2. What it lacks comes from the template that it is `based_on`."""

    def __init__(self, family: str, variables: dict[str, Any]) -> None:
        self._first, self._variables = f"families/{family}/interface.c.j2", variables

    def __getattr__(self, name: str) -> Callable[..., str]:
        if name.startswith("_"):
            raise AttributeError(name)
        template: str | None = self._first
        while template:
            members = _exported(template, self._variables, _INTERFACE_HOOKS)
            if name in members:
                macro: Callable[..., str] = members[name]
                return macro
            template = members.get("based_on")
        raise TemplateError(f"{self._first} has no macro {name}")
