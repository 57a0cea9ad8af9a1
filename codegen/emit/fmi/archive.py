"""The FMU as one file."""

import io
import stat
import zipfile
from collections.abc import Sequence

from codegen.emit.fmi.binary import libraries
from codegen.emit.fmi.contents import text_files
from codegen.emit.options import Options
from codegen.emit.stamp import STAMP
from pyref.core.spec import Spec

_UNIX = 3


def archive(spec: Spec, version: int, options: Options | None = None, platforms: Sequence[str] = ()) -> bytes:
    """The same spec and compiler give the same bytes. The zip comment holds the stamp, still to be sealed."""
    options = options or Options()
    files = text_files(spec, version, options.sources)
    files |= libraries(spec, version, files, options, platforms)
    buffer = io.BytesIO()
    # Not compressed, because builds of zlib differ in the bytes that they give.
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_STORED) as zipped:
        for path, content in files.items():
            entry = zipfile.ZipInfo(path, (1980, 1, 1, 0, 0, 0))
            entry.create_system = _UNIX
            entry.external_attr = (stat.S_IFREG | (0o755 if path.startswith("binaries/") else 0o644)) << 16
            zipped.writestr(entry, content)
        zipped.comment = STAMP.encode()
    return buffer.getvalue()
