"""The mark by which estigen knows a file that it wrote, and whether it has been edited since."""

import hashlib
import io
import re
import zipfile
from pathlib import Path

from pyref.errors import EstigenError

# A generated file holds this in a comment. Sealing replaces the zeros with a digest of the file.
STAMP = "estigen:" + "0" * 16
_PATTERN = re.compile(rb"estigen:[0-9a-f]{16}")
_VERSION = re.compile(rb'(?:(?<=enerated by estigen)|(?<=generationTool="estigen)) \d[\w.+]*\w')


def normalised(content: bytes) -> bytes:
    """Without what may differ in a file that is up to date: its line endings, and estigen's version."""
    return _VERSION.sub(b"", content.replace(b"\r\n", b"\n"))


def is_same(old: bytes, new: bytes) -> bool:
    """Whether a file is up to date. An archive goes by its members, as its own checksums hold the version."""
    if not new.startswith(b"PK"):
        return normalised(old) == normalised(new)
    return is_unedited(old) and _members(old) == _members(new)


def _members(archive: bytes) -> dict[str, bytes] | None:
    try:
        with zipfile.ZipFile(io.BytesIO(archive)) as zipped:
            return {name: normalised(zipped.read(name)) for name in zipped.namelist()}
    except zipfile.BadZipFile:
        return None


def sealed(content: bytes) -> bytes:
    """A binary file must hold the stamp uncompressed, and last."""
    marks = list(_PATTERN.finditer(content))
    if not marks:
        raise AssertionError("a generated file must hold the stamp")
    front, back = content[: marks[-1].start()], content[marks[-1].end() :]
    digest = hashlib.sha256(normalised(front + back)).hexdigest()[:16]
    return front + f"estigen:{digest}".encode() + back


def is_stamped(content: bytes) -> bool:
    return _PATTERN.search(content) is not None


def is_unedited(content: bytes) -> bool:
    return is_stamped(content) and sealed(content) == content


def check_replaceable(path: Path, old: bytes | None, force: bool, flags: str) -> None:
    """Refuse to lose a foreign file, or without `force` a user's edits. `flags` choose another path."""
    if old is None:
        return
    if not is_stamped(old):
        raise EstigenError(f"{path} was not written by estigen. Move it, or choose another {flags}")
    if not is_unedited(old) and not force:
        raise EstigenError(
            f"{path} was edited after it was generated. Move it, or pass --force to lose the edits"
        )
