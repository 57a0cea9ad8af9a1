"""Where `tune` and `fit` put the spec that they complete."""

import argparse
from pathlib import Path

from codegen.emit import stamp
from codegen.emit.files import replacing
from codegen.study.spec_text import FOOTER, Revision
from pyref import EstigenError


def add_output_arguments(group: "argparse._ArgumentGroup") -> None:
    group.add_argument("-o", "--output", type=Path, metavar="SPEC", help="write the spec (default: print it)")
    group.add_argument("--force", action="store_true", help="also replace a written spec that was edited")


def check_replaceable(args: argparse.Namespace) -> None:
    if path := args.output:
        try:
            old = path.read_bytes() if path.is_file() else b""
        except OSError as error:
            raise EstigenError(f"cannot read {path}: {error.strerror}; nothing was written.") from None
        stamp.check_replaceable(path, old or None, args.force, "-o")  # an empty file holds nothing to lose


def spec_text(args: argparse.Namespace, revision: Revision) -> str:
    source = args.spec if args.spec and args.spec.is_file() else None  # a pipe has been read already
    return revision.text(source, args.output.parent if args.output else Path())


def deliver(args: argparse.Namespace, revision: Revision) -> str:
    """Writes it if there is a -o. Returns the end of the command's text."""
    text = spec_text(args, revision)
    if not args.output:
        return f"\n\n{text}"
    check_replaceable(args)  # again, as the search took a while
    with replacing(args.output) as draft:
        draft.write_bytes(stamp.sealed(f"{text}\n{FOOTER}".encode()))
    return f"\nwrote {args.output}"
