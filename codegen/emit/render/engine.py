"""The Jinja environment."""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from codegen.emit.banner import GENERATOR, spec_lines
from codegen.emit.render.expressions import grouped
from codegen.emit.render.tidy import BLANK, indented, with_blanks_marked
from codegen.emit.toolchain import cache_folder
from pyref.spec.text import toml_value


class _Loader(jinja2.PackageLoader):
    def get_source(self, environment: jinja2.Environment, template: str) -> tuple[str, str, Any]:
        source, path, fresh = super().get_source(environment, template)
        if template.startswith(("c/", "core/", "families/", "algorithm.", "plc/block.c")):
            source = with_blanks_marked(source)
        return source, path, fresh


class _CompiledTemplates(jinja2.FileSystemBytecodeCache):
    """Compiling the templates takes longer than all else in `generate`."""

    def __init__(self) -> None:
        super().__init__(str(cache_folder() / f"templates-{jinja2.__version__}"))

    def dump_bytecode(self, bucket: jinja2.bccache.Bucket) -> None:
        with suppress(OSError):  # it is only a cache
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


@jinja2.pass_context
def _literal(context: jinja2.runtime.Context, value: float) -> Any:
    return context["lit"](value)


def _c_string(text: str) -> str:
    """A literal of any text, in UTF-8."""
    plain = re.compile(r"[A-Za-z0-9 ^%.()/-]")
    return (
        '"'
        + "".join(chr(byte) if plain.match(chr(byte)) else f"\\{byte:03o}" for byte in text.encode())
        + '"'
    )


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=_Loader("codegen"),
        bytecode_cache=_CompiledTemplates(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=jinja2.select_autoescape(("html.j2", "xml.j2"), default_for_string=False),
    )
    environment.filters.update(grouped=grouped, lit=_literal, quoted=toml_value, c_string=_c_string)
    environment.filters["unmarked"] = lambda text: text.replace(BLANK, "")
    environment.globals.update(generator=GENERATOR, spec_lines=spec_lines)
    return environment


def render(template: str, variables: dict[str, Any]) -> str:
    """A template of codegen/templates, as it is laid out there."""
    return _environment().get_template(template).render(variables)


def macros_of(template: str, variables: dict[str, Any]) -> jinja2.environment.TemplateModule:
    return _environment().get_template(template).make_module(variables)


def render_c(template: str, variables: dict[str, Any]) -> str:
    """A template of c/, core/ or families/, indented by its braces."""
    return indented(render(template, variables))
