"""The flags that make a spec, shared by every command that needs one."""

import argparse
import re
from pathlib import Path
from typing import Any

from pyref import EstigenError, Spec, load_spec
from pyref.families import KINDS
from pyref.spec.text import parse_toml, read_spec_file

OF_ANY_SHAPE = ("offset", "highpass", "u_scale", "y_scale")  # the keys of [model] that give no orders
_TEXT_KEYS = ("name", "description")


def add_spec_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "spec", "A file, flags, or both; flags win. `estigen list` has every key."
    )
    group.add_argument("spec", nargs="?", type=Path, metavar="SPEC", help="a TOML file")
    group.add_argument("--name", help="prefix of the files and symbols (default: estimator)")
    group.add_argument("--estimator", metavar="KIND", help=f"{', '.join(KINDS)} (default: robust)")
    shape = group.add_mutually_exclusive_group()
    shape.add_argument("--n", type=int, help="a regression with N parameters")
    shape.add_argument("--arx", type=_orders, metavar="NA,NB,NK", help="an ARX model: its orders and delay")
    group.add_argument("--precision", metavar="{float32,float64,fixed}", help="(default: float32)")
    group.add_argument("--forgetting", type=float, metavar="F", help="up to 1 (default: 0.995)")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any key, such as estimator.eps0=1e-10",
    )


def spec_from(args: argparse.Namespace) -> Spec:
    return load_spec(given_keys(args))


def given_keys(args: argparse.Namespace, base: dict[str, Any] | None = None) -> dict[str, Any]:
    """What the file, or else `base`, and the flags say: unchecked, and with no defaults."""
    tables = read_spec_file(args.spec) if args.spec else base or {}
    shape = {"kind": "regression", "n": args.n} if args.n is not None else args.arx
    if shape:
        model = tables.get("model")
        lasting = (*OF_ANY_SHAPE, *(["outputs"] if "n" in shape else []))
        tables["model"] = {
            key: model[key] for key in lasting if isinstance(model, dict) and key in model
        } | shape
    flags = {
        "name": args.name,
        "precision": args.precision,
        "estimator.kind": args.estimator,
        "estimator.forgetting": args.forgetting,
    }
    for path, value in [*flags.items(), *map(_assignment, args.set)]:
        if value is not None:
            _assign(tables, path, value)
    return tables


def _orders(text: str) -> dict[str, Any]:
    if not re.fullmatch(r"\s*-?\d+(\s*,\s*-?\d+){2}\s*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not three whole numbers, such as 2,2,1")
    return {"kind": "arx", **dict(zip(("na", "nb", "nk"), map(int, text.split(",")), strict=True))}


def _assignment(text: str) -> tuple[str, Any]:
    path, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not path:
        raise EstigenError(f"--set takes KEY=VALUE, such as estimator.p0=100, not {text!r}")
    try:
        parsed = parse_toml(f"value = {value}", "--set")
    except EstigenError:
        parsed = {}
    if list(parsed) == ["value"] and (path not in _TEXT_KEYS or isinstance(parsed["value"], str)):
        return path, parsed["value"]
    # TOML has no .5, but people do. Anything else is text that lost its quotes to the shell.
    return path, float(value) if path not in _TEXT_KEYS and re.fullmatch(r"-?\.\d+", value) else value


def _assign(tables: dict[str, Any], path: str, value: Any) -> None:
    *parents, key = path.split(".")
    for parent in parents:
        tables = tables.setdefault(parent, {})
        if not isinstance(tables, dict):
            raise EstigenError(f"cannot set {path}, because {parent} is not a table")
    tables[key] = value
