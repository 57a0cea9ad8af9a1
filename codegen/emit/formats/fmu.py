"""A co-simulation FMU, with its sources and its binaries."""

from codegen.emit.fmi.archive import archive
from codegen.emit.formats import FormatOptions
from pyref.core.spec import Spec


def files(spec: Spec, options: FormatOptions) -> dict[str, bytes]:
    return {f"{spec.name}.fmu": archive(spec, options.fmi or 2, platforms=options.platform)}
