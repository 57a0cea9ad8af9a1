"""How a template calls the macros of the stages' templates."""

from collections.abc import Iterable
from typing import Any

from jinja2.environment import TemplateModule

from codegen.emit.render.engine import macros_of
from pyref.core.stage import Stage


class Hooks:
    """A macro gets those of the arguments that it declares, and `stage` if it declares that."""

    def __init__(self, stages: Iterable[Stage[Any, Any]], variables: dict[str, Any]) -> None:
        self._stages, self._variables = list(stages), variables
        self._modules: dict[str, TemplateModule] = {}

    def hook(self, stage: Stage[Any, Any], name: str, /, **arguments: Any) -> str:
        """One stage's macro of this name, or nothing if it has none."""
        if stage.template is None:
            return ""
        if stage.template not in self._modules:
            self._modules[stage.template] = macros_of(stage.template, self._variables)
        macro = getattr(self._modules[stage.template], name, None)
        if macro is None:
            return ""
        offered = {"stage": stage, **arguments}
        return str(macro(**{key: value for key, value in offered.items() if key in macro.arguments}))

    def hooks(self, name: str, /, **arguments: Any) -> str:
        """That of every stage, in the pipeline's order."""
        return "\n".join(self.hook(stage, name, **arguments) for stage in self._stages)

    def through(self, stages: Iterable[Stage[Any, Any]], name: str, value: str, /, **arguments: Any) -> str:
        """An expression that each stage's macro has rewritten in turn."""
        for count, stage in enumerate(stages):
            value = self.hook(stage, name, value=f"({value})" if count else value, **arguments) or value
        return value
