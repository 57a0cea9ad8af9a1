"""What stands at the head of a generated file: the user's licence, the generator's name, and the spec."""

import re

from pyref.core.spec import Spec
from pyref.spec.text import to_toml
from pyref.version import __version__

GENERATOR = f"estigen {__version__}"
# A space goes between the two characters of what opens or closes a comment, a trigraph, a stamp or a spec.
_PAIRS = re.compile(r"[(/](?=\*)|\*(?=[)/])|/(?=/)|\?(?=\?)|estigen:(?=[0-9a-f]{16})|^[ *]*BEGIN(?= SPEC)")


def licence_comment(spec: Spec, opening: str = "/*", closing: str = "*/") -> str:
    """The user's header as a comment of C or Structured Text, whatever it holds. Nothing if there is none."""
    lines = (spec.code["licence"] or "").expandtabs().strip("\r\n").splitlines()
    plain = ("".join(letter if letter.isprintable() else " " for letter in line) for line in lines)
    # A backslash at the end of a line would join it to the next.
    body = "".join(
        re.sub(r"\\$", r"\\.", f" * {_PAIRS.sub(_spaced, line)}".rstrip()) + "\n" for line in plain
    )
    return f"{opening}\n{body} {closing}\n" if body else ""


def spec_lines(spec: Spec) -> list[str]:
    """Without the licence, which stands above."""
    tables = spec.to_dict()
    tables["code"].pop("licence", None)
    return to_toml(tables).splitlines()


def _spaced(match: re.Match[str]) -> str:
    return match[0] + " "
