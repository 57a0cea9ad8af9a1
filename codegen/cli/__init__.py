"""The `estigen` command. Each subcommand is a row here, and a module with `add_arguments` and `execute`."""

import argparse
import builtins
import importlib
import inspect
import io
import json
import math
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np

from pyref.errors import EstigenError
from pyref.units import ClippingWarning
from pyref.version import __version__

COMMANDS = {
    "new": "write a spec from a preset, such as battery or axis",
    "generate": "write the module for a spec",
    "verify": "compare the module with the Python reference, bit for bit",
    "run": "estimate from a log",
    "tune": "propose a spec from a log",
    "fit": "find a state-space model's parameters and noise from logs",
    "footprint": "measure flash, RAM, stack and instructions on an emulated core",
    "papers": "rerun the papers' experiments beside the published figures",
    "list": "estimators, spec keys, targets and formats",
}
_EXIT_CODES = "Exit 0 is success, 1 a mismatch or a missed claim, 2 bad input or a missing tool."


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise EstigenError(f"{message} (see {self.prog} --help)")


def console() -> int:
    """The installed command. Being terminated cleans up as Ctrl-C does."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    return main()


def main(argv: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if argv is None else argv
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args = _parser(arguments).parse_args(_with_cflags_joined(arguments) or ["--help"])
        with warnings.catch_warnings(action="ignore", category=ClippingWarning):  # run and tune say more
            outcome = args.execute(args)
        if args.json or outcome.text:
            print(json.dumps(_plain(outcome.data)) if args.json else outcome.text.rstrip("\n"), flush=True)
        return 0 if outcome.passed else 1
    except BrokenPipeError:
        # The reader, such as head, has all it wants. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (EstigenError, OSError) as error:
        print(f"estigen: error: {error}", file=sys.stderr)
        if "--json" in arguments:
            print(json.dumps({"error": str(error)}))
        return 2
    except KeyboardInterrupt:
        print("estigen: interrupted", file=sys.stderr)
        return 130


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="estigen",
        description="Online parameter estimators for microcontrollers and PLCs, checked bit for bit.",
        epilog=_EXIT_CODES,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"estigen {__version__}")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    chosen = next((argument for argument in arguments if not argument.startswith("-")), None)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        # Only the chosen command is imported, so that none waits for another's packages.
        if name == chosen:
            module = importlib.import_module(f"codegen.cli.{name}")
            command.description = inspect.getdoc(module)
            module.add_arguments(command)
            command.add_argument(
                "--json", action="store_true", default=argparse.SUPPRESS, help="print one JSON object"
            )
            command.set_defaults(execute=module.execute)
    return parser


def _with_cflags_joined(arguments: Sequence[str]) -> list[str]:
    """argparse would take the -O2 of `--cflags -O2` for an option."""
    rest = iter(arguments)
    return [f"--cflags={next(rest, '')}" if argument == "--cflags" else argument for argument in rest]


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, builtins.list | tuple):  # the module of `estigen list` hides the plain name
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
