"""The text files of an FMU: its description, its documentation and its sources."""

import re
import uuid
from collections.abc import Mapping

from markupsafe import Markup, escape

from codegen.emit.fmi.variables import Interface
from codegen.emit.render.engine import render
from codegen.emit.render.module import c_source, harness_files, module_files
from codegen.emit.stamp import sealed
from pyref.core.declarations import is_guarded
from pyref.core.image import IMAGE_TAG
from pyref.core.layout import released_layout
from pyref.core.migration import Migration
from pyref.core.spec import Spec
from pyref.errors import EstigenError

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# NAME.h would hide a header of the standard's.
_TAKEN = re.compile(r"fmi[23](functions|functiontypes|typesplatform|platformtypes)", re.IGNORECASE)


def compiled_files(spec: Spec) -> tuple[str, str]:
    """The module and its wrapper, which includes the rest."""
    return f"{spec.name}.c", f"{spec.name}_fmu.c"


def text_files(spec: Spec, version: int, module: Mapping[str, bytes] | None = None) -> dict[str, bytes]:
    """By their paths in the archive. `module` takes the place of fresh C files."""
    if _TAKEN.fullmatch(spec.name):
        raise EstigenError(f"name {spec.name!r} is taken by a header of an FMU; try '{spec.name}_model'")
    interface = Interface(spec)
    variables = {
        "spec": spec,
        "name": spec.name,
        "version": version,
        "interface": interface,
        "token": _token(spec, version, interface),
        "description": _as_text(spec.description or spec.pipeline.summary),
        "compiled": compiled_files(spec),
        "guarded": is_guarded(spec),
        "released": released_layout(spec),
        "migration": spec.pipeline.maybe(Migration),
        "image_tag": IMAGE_TAG,
        "counters": [field for field in spec.pipeline.fields if field.integer],
    }
    headers = [f"estigen_{part}.h" for part in ("instance", "snapshot", "step", f"fmi{version}")]
    sources = {
        **(module or {name: sealed(text.encode()) for name, text in module_files(spec).items()}),
        **{name: c_source(f"fmi/{name}").encode() for name in headers},
        "estigen_config.h": sealed(harness_files(spec)["estigen_config.h"].encode()),
        compiled_files(spec)[1]: render("fmi/wrapper.c.j2", variables).encode(),
    }
    if version == 3:
        sources["buildDescription.xml"] = render("fmi/buildDescription.xml.j2", variables).encode()
    return {
        "modelDescription.xml": render("fmi/modelDescription.xml.j2", variables).encode(),
        "documentation/index.html": render("fmi/index.html.j2", variables).encode(),
        **{f"sources/{name}": content for name, content in sources.items()},
    }


def _token(spec: Spec, version: int, interface: Interface) -> str:
    """Ties the XML to the binary."""
    names = " ".join(variable.name for variable in interface.variables)
    return f"{{{uuid.uuid5(uuid.NAMESPACE_OID, f'estigen {version} {spec.fingerprint} {names}')}}}"


def _as_text(text: str) -> Markup:
    """A parser would turn bare line breaks and tabs in an attribute into spaces."""
    escaped = str(escape(_NOT_IN_XML.sub("\ufffd", text)))
    return Markup(re.sub(r"[\t\n\r]", lambda match: f"&#{ord(match[0])};", escaped))
