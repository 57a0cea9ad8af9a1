"""Layout of rendered C, so that templates need not know how deep they are nested or what is used."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

_STATIC_FUNCTION = re.compile(r"^static [^=\n]*?(\w+)\(", re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?\*/", re.DOTALL)
_FUNCTION_MACRO = re.compile(r"^#define (\w+)\(", re.MULTILINE)
_TYPE = re.compile(r"^\} (\w+);", re.MULTILINE)
_TOP_LEVEL = re.compile(r".*?^\}[^\n]*\n", re.MULTILINE | re.DOTALL)
_HEADING = re.compile(r"^(/\* ==== .* ==== \*/)$", re.MULTILINE)
FUNCTION = re.compile(
    r"^(?P<head>\w[^\n(]*?(?P<name>\w+)\((?P<parameters>[^()]*)\)\n\{\n)(?P<body>.*?^\})",
    re.MULTILINE | re.DOTALL,
)
_TOKEN = re.compile(r'/\*.*?\*/|"[^"\n]*"|(?:->|\.)\w+|(?P<word>\w+)', re.DOTALL)
_LIBRARY_PREFIXES = ("FLT", "DBL", "LDBL", "FP", "M")  # as in FLT_EPSILON and M_PI
# Marks the blank lines that a template's author wrote, as opposed to those left by empty macros.
BLANK = "\f"


class _Chunk(NamedTuple):
    """A heading, or a definition with the comments and directives before it."""

    section: int
    text: str


def with_blanks_marked(text: str) -> str:
    return re.sub(r"(?m)^(?=\n)", BLANK, text)


def indented(text: str) -> str:
    lines: list[str] = []
    depth, in_comment, continued = 0, False, False
    for raw in text.split("\n"):
        line = raw.strip()
        if not line:
            if BLANK in raw and lines and lines[-1] and not lines[-1].endswith("{"):
                lines.append("")
            continue
        if in_comment:
            lines.append("    " * depth + " " + line)
            in_comment = "*/" not in line
            continue
        code = _COMMENT.sub("", line).partition("/*")[0].strip()
        in_comment = line.rfind("/*") > line.rfind("*/")
        if line.startswith("#") or line == 'extern "C" {' or (line == "}" and depth == 0):
            lines.append(line)
            continue
        closes = code.startswith("}")
        if closes and not lines[-1]:
            lines.pop()
        lines.append("    " * (depth - closes + (continued and code[:1] in "&|?:+")) + line)
        depth += code.count("{") - code.count("}")
        continued = bool(code) and code[-1] not in ";{}"
    return "\n".join(lines).rstrip("\n") + "\n"


def callees_first(text: str, called_elsewhere: Collection[str] = ()) -> str:
    """Each static function just before its first caller, and none that is not called. Needs indented text.

    A function stays under its own heading, so it may call only those under the same or an earlier one.
    """
    sections = _HEADING.split(text)
    chunks = [
        _Chunk(index, chunk.strip("\n"))
        for index, section in enumerate(sections)
        for chunk in ([section] if _HEADING.match(section) else _TOP_LEVEL.findall(section))
    ]
    names = [_STATIC_FUNCTION.search(_COMMENT.sub("", chunk.text)) for chunk in chunks]
    waiting = {name[1]: chunk for name, chunk in zip(names, chunks, strict=True) if name}
    ordered: list[_Chunk] = []

    def place(chunk: _Chunk) -> None:
        for called in re.findall(r"(\w+)\(", _COMMENT.sub("", chunk.text)):
            if called in waiting:
                place(waiting.pop(called))
        ordered.append(chunk)

    for name, chunk in zip(names, chunks, strict=True):
        if not name or (name[1] in called_elsewhere and name[1] in waiting):
            place(waiting.pop(name[1]) if name else chunk)
    return "\n\n".join(chunk.text for chunk in sorted(ordered, key=lambda chunk: chunk.section)) + "\n"


def unused_parameters_marked(text: str) -> str:
    """With a cast to void of each parameter for which this spec leaves no use. Needs indented text."""

    def marked(function: re.Match[str]) -> str:
        used = mentions(function["body"])
        names = re.findall(r"(\w+)(?:\[[^]]*\])?(?:,|$)", function["parameters"])
        casts = "".join(f"    (void){name};\n" for name in names if name not in {*used, "void"})
        return function["head"] + casts + function["body"]

    return FUNCTION.sub(marked, text)


def mentions(text: str) -> Counter[str]:
    """How often each name stands in the code, other than as a member."""
    return Counter(token["word"] for token in _TOKEN.finditer(text) if token["word"])


def substituted(text: str, name: str, value: str) -> str:
    """With a value in place of a variable. Comments and members of that name stay."""
    return _TOKEN.sub(lambda token: value if token["word"] == name else token[0], text)


def words(text: str) -> set[str]:
    return set(re.findall(r"\w+", _COMMENT.sub("", text)))


def prefixed(text: str, prefix: str, constants: Iterable[str]) -> str:
    """With the module's name before each of the file's own names, so that none collides with a user's."""
    code = _COMMENT.sub("", text)
    called = {*_STATIC_FUNCTION.findall(code), *_FUNCTION_MACRO.findall(code)}
    named = {*constants, *_TYPE.findall(code)}
    upper = prefix.upper() + "_OWN" * (prefix.upper() in _LIBRARY_PREFIXES)

    def rename(token: re.Match[str]) -> str:
        word = token["word"]
        if word in named or (word in called and text.startswith("(", token.end())):
            return f"{upper if word.isupper() else prefix}_{word}"
        return token[0]

    return _TOKEN.sub(rename, text)
