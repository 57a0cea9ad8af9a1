"""Write the module for a spec. C needs no compiler.

example:
  estigen generate --name motor --arx 2,2,1 -o out
"""

import argparse
import sys
from dataclasses import asdict
from pathlib import Path

from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, spec_from
from codegen.emit import neighbours, stamp
from codegen.emit.files import replacing
from codegen.emit.fmi.binary import PLATFORMS
from codegen.emit.formats import FORMATS, FormatOptions, generate
from pyref import EstigenError
from pyref.errors import suggest


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="DIR", help="where the files go")
    parser.add_argument("--format", choices=FORMATS, default="c", help="(default: c)")
    parser.add_argument("--cmake", action="store_true", help="also write a CMakeLists.txt")
    parser.add_argument("--example", action="store_true", help="also write an example program")
    parser.add_argument("--fmi", type=_fmi_version, metavar="{2,3}", help="version of an FMU (default: 2)")
    parser.add_argument(
        "--platform",
        type=_platforms,
        default=(),
        metavar="LIST",
        help=f"an FMU's binaries, built by zig: any of {','.join(PLATFORMS)} (default: this computer's)",
    )
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--check", action="store_true", help="write nothing; exit 1 if the files are stale")
    mode.add_argument("--force", action="store_true", help="also replace generated files that were edited")


def execute(args: argparse.Namespace) -> Outcome:
    spec, options = spec_from(args), FormatOptions(args.cmake, args.example, args.fmi, args.platform)
    for option, value in asdict(options).items():
        if value and option not in FORMATS[args.format].options:
            raise EstigenError(f"--{option} does not apply to --format {args.format}")
    if args.output.exists() and not args.output.is_dir():
        raise EstigenError(f"{args.output} is a file, but -o takes a folder")
    files = {args.output / name: content for name, content in generate(spec, args.format, options).items()}
    present = {path: _read(path) for path in files}
    stale = [path for path, old in present.items() if old is None or not stamp.is_same(old, files[path])]
    warnings = list(neighbours.warnings_for(spec, args.output, {path: present[path] for path in stale}))
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
    data = {"files": list(map(str, files)), "warnings": warnings}
    if args.check:
        lines = [f"{path}: {'missing' if present[path] is None else 'stale'}" for path in stale]
        return Outcome(
            "\n".join(lines) or "up to date", data | {"stale": list(map(str, stale))}, passed=not stale
        )

    for path in stale:
        neighbours.check_owner(path, present[path], spec.name)
        stamp.check_replaceable(path, present[path], args.force, "-o or --name")
    for path in stale:
        with replacing(path) as draft:
            draft.write_bytes(files[path])
    lines = [f"{'wrote' if path in stale else 'unchanged'} {path}" for path in files]
    return Outcome("\n".join(lines), data | {"written": list(map(str, stale)), "stale": []})


def _fmi_version(text: str) -> int:
    if text not in ("2", "2.0", "3", "3.0"):
        raise argparse.ArgumentTypeError(f"choose 2 or 3, not {text!r}")
    return int(text[0])


def _platforms(text: str) -> tuple[str, ...]:
    names = tuple(name.strip() for name in text.split(","))
    for name in names:
        if name not in PLATFORMS:
            raise argparse.ArgumentTypeError(f"there is no platform {name!r}. {suggest(name, PLATFORMS)}")
    return names


def _read(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise EstigenError(f"cannot read {path}: {error.strerror}; nothing was written") from None
