"""The flags that name a log and its columns, shared by `run`, `tune`, `fit` and `verify`."""

from __future__ import annotations

import argparse
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from codegen.study.logs.request import DECIMAL_MARKS, DELIMITERS, Request
from codegen.study.logs.selection import ColumnFlags
from codegen.study.logs.units import seconds_per_tick
from pyref.errors import EstigenError

if TYPE_CHECKING:
    from codegen.study.logs.samples import Samples
    from pyref import Spec

_COLUMN = re.compile(r'\s*"([^"]*)"|((?:\([^()]*\)|\[[^\[\]]*\]|[^,])+)')  # commas in brackets stay


def add_log_arguments(parser: argparse.ArgumentParser, required: bool, several: bool = False) -> None:
    log = parser.add_argument_group("log", "A COL is a column's name, or its number from 1.")
    log.add_argument(
        "--log",
        metavar="FILE",
        required=required,
        action="append" if several else "store",
        help="text, .xlsx, .npy, .npz or .mat; - is standard input",
    )
    for flag, meaning in (
        ("--y", "the measured output"),
        ("--u", "the inputs of a dynamic model"),
        ("--x", "the regressors of a regression"),
        ("--z", "the instruments, if the spec takes them from the caller"),
    ):
        log.add_argument(flag, metavar="COL,...", type=_columns, action="extend", help=meaning)
    log.add_argument(
        "--signal",
        metavar="NAME=COL",
        type=_signals,
        action="extend",
        help="the column of an equation's signal (default: the one of its name)",
    )
    log.add_argument("--time", metavar="COL", help="time stamps: gives the sample time and reports gaps")

    form = parser.add_argument_group("log format", "Detected. A message names the flag if one is needed.")
    form.add_argument("--delimiter", type=_delimiter, help=f"{', '.join(DELIMITERS)}, or a character")
    form.add_argument("--decimal", type=_decimal_mark, metavar="{point,comma}", help="the decimal mark")
    form.add_argument("--encoding", help="of the text, such as cp1252")
    form.add_argument("--skip-lines", type=_count, default=0, metavar="N", help="ignore the first N lines")
    form.add_argument("--sheet", help="of a workbook, by name or number")
    form.add_argument(
        "--starts-with", metavar="NAME", help="a sample's first name, if it takes several lines"
    )
    form.add_argument(
        "--time-unit", type=_time_unit, metavar="UNIT", help="of the time column, such as s, us or 100ms"
    )
    form.add_argument("--empty-rows", choices=("skip", "missing"), help="what a row of empty cells is")
    form.add_argument(
        "--bad-rows",
        choices=("stop", "missing"),
        default="stop",
        help="on a damaged row or cell (default: stop)",
    )


def check_columns_have_log(args: argparse.Namespace) -> None:
    if not args.log and (args.y or args.u or args.x or args.signal):
        raise EstigenError("--y, --u, --x and --signal name columns of a log, so they need --log")


def read_samples(args: argparse.Namespace, spec: Spec) -> Samples:
    # Imported here, so that a command with no --log does not wait for the readers.
    from codegen.study.families import study_of
    from codegen.study.logs.samples import Samples

    return Samples(log_request(args), study_of(spec).columns(column_flags(args)))


def column_flags(args: argparse.Namespace) -> ColumnFlags:
    return ColumnFlags(args.y or (), args.u or (), args.x or (), args.z or (), args.signal or ())


def log_request(args: argparse.Namespace, path: str | None = None) -> Request:
    """Of `path`, or else of --log. It has no columns yet, as the model's family chooses them."""
    if not args.log:
        raise EstigenError("name the log with --log FILE.")
    return Request(
        path=path or str(args.log),
        columns=(),
        time=args.time,
        time_unit=args.time_unit,
        delimiter=args.delimiter,
        decimal=args.decimal,
        encoding=args.encoding,
        skip_lines=args.skip_lines,
        sheet=args.sheet,
        starts_with=args.starts_with,
        empty_rows=args.empty_rows,
        bad_rows=args.bad_rows,
    )


def check_outputs(outputs: Mapping[str, Path], inputs: Iterable[str | Path | None]) -> None:
    """Refuse an output, by flag, that would replace the log, the spec or another output."""
    taken = {os.path.realpath(path): "an input" for path in inputs if path and path != "-"}
    for flag, path in outputs.items():
        if path.is_dir():
            raise EstigenError(f"{path} is a folder, but {flag} takes a file.")
        if (place := os.path.realpath(path)) in taken:
            raise EstigenError(f"{flag} {path} would overwrite {taken[place]}. Choose another name.")
        taken[place] = f"the file of {flag}"


def _columns(text: str) -> list[str]:
    columns = [(quoted or bare).strip() for quoted, bare in _COLUMN.findall(text)]
    if not columns or not all(columns):
        raise argparse.ArgumentTypeError("a column's name is empty")
    return columns


def _signals(text: str) -> list[tuple[str, str]]:
    """NAME=COL, or several with commas between them."""
    pairs = [pair.partition("=") for pair in re.split(r",(?=\s*\w+\s*=)", text)]
    found = [(name.strip(), column.strip().removeprefix('"').removesuffix('"')) for name, _, column in pairs]
    if not all(name.isidentifier() and column for name, column in found):
        raise argparse.ArgumentTypeError("give a signal's name and its column, such as q=position")
    return found


def _delimiter(text: str) -> str:
    character = DELIMITERS.get(text.lower(), "\t" if text == r"\t" else text)
    if len(character) != 1 or character.isalnum() or character in '"\r\n.+-':
        raise argparse.ArgumentTypeError(
            f"give {', '.join(DELIMITERS)} or one character that is in no number"
        )
    return character


def _decimal_mark(text: str) -> str:
    mark = DECIMAL_MARKS.get(text.lower(), text)
    if mark not in DECIMAL_MARKS.values():
        raise argparse.ArgumentTypeError("give point or comma")
    return mark


def _time_unit(text: str) -> str:
    if seconds_per_tick(text) is None:
        raise argparse.ArgumentTypeError("give ns, us, ms, s, min or h, or a multiple such as 100ms")
    return text


def _count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,15}", text):
        raise argparse.ArgumentTypeError("give a whole number, 0 or more")
    return int(text)
