"""Replay samples through the module and the Python reference, and compare all state at every step.

examples:
  estigen verify --arx 2,2,1
  estigen verify motor.toml --log motor.csv --u volts --y speed
  estigen verify --source out --cflags "-O3 -march=native"
  estigen verify motor.toml --on all
  estigen verify motor.toml --prove
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from codegen.cli.log_options import add_log_arguments, check_columns_have_log, read_samples
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, given_keys
from codegen.cli.target_options import add_target_arguments, options_from
from codegen.emit.options import UnsuitableTargetError
from codegen.prove.eva import prove
from codegen.prove.targets import TARGETS, find_target, open_target
from codegen.prove.targets.cores import CORES
from codegen.prove.verify import Verdict, verify
from codegen.prove.verify.scenarios import scenarios
from codegen.prove.verify.sources import banner_keys, outdated, read_sources
from pyref import EstigenError, Spec, load_spec
from pyref.core.script import Op, Script
from pyref.errors import MissingToolError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    add_target_arguments(parser, "host", "a target from `estigen list`, or all")
    parser.add_argument(
        "--source", type=Path, metavar="DIR", help="check these generated files; their banner gives the spec"
    )
    parser.add_argument(
        "--prove", action="store_true", help="also prove, with Frama-C, that the C has no run-time error"
    )
    add_log_arguments(parser, required=False)


def execute(args: argparse.Namespace) -> Outcome:
    check_columns_have_log(args)
    proof = _proof(args) if args.prove else None
    compared = _verify_on_all(args) if args.on == "all" else _verify_on(args, args.on)
    if proof is None:
        return compared
    passed = compared.passed and proof.passed
    data = compared.data | {"passed": passed, "proof": proof.data}
    return Outcome(f"{compared.text}\n{proof.text}", data, passed)


def _proof(args: argparse.Namespace) -> Outcome:
    if args.on != "all" and find_target(args.on).source_format == "st":
        raise EstigenError(f"--prove is about the C module, and --on {args.on} runs Structured Text")
    spec, sources = _spec_and_sources(args, "c")
    int_bits = 16 if args.on in CORES and CORES[args.on].family == "avr" else 32
    proof = prove(spec, sources, int_bits)
    scope = f"any calls of its {len(proof.functions)} functions, with any values and a {int_bits}-bit int"
    if proof.passed:
        lines = [f"proof: no run-time error in {scope}", f"by the Eva of {proof.tool}"]
    else:
        lines = [f"proof: FAILED: the Eva of {proof.tool} could not show that", *proof.alarms]
    data = {"passed": proof.passed, "int_bits": int_bits, **asdict(proof)}
    return Outcome("\n  ".join(lines), data, proof.passed)


def _spec_and_sources(args: argparse.Namespace, source_format: str) -> tuple[Spec, dict[str, bytes] | None]:
    if not args.source:
        return load_spec(given_keys(args)), None
    spec = load_spec(given_keys(args, banner_keys(args.source, source_format, args.name)))
    return spec, read_sources(args.source, source_format, spec)


def _verify_on_all(args: argparse.Namespace) -> Outcome:
    if args.log == "-" or args.cc:
        raise EstigenError("--on all needs a log in a file, and finds each target's compiler itself")

    outcomes, absent = {}, {}
    for name, target in TARGETS.items():
        if target.in_all and not (args.source and target.source_format != "c"):
            try:
                outcomes[name] = _verify_on(args, name)
            except (MissingToolError, UnsuitableTargetError) as error:
                absent[name] = str(error)
    lines = [outcome.text for outcome in outcomes.values()] + [
        f"{name}: not run: {why}" for name, why in absent.items()
    ]
    if not outcomes:
        raise MissingToolError("no target could run:\n" + "\n".join(lines))
    passed = all(outcome.passed for outcome in outcomes.values())
    data = {"passed": passed, "targets": [outcome.data for outcome in outcomes.values()], "not_run": absent}
    return Outcome("\n".join(lines), data, passed)


def _verify_on(args: argparse.Namespace, name: str) -> Outcome:
    target = find_target(name)
    if args.source and target.source_format is None:
        raise EstigenError(f"--source does not apply to {name}, which builds nothing from such files")
    spec, sources = _spec_and_sources(args, target.source_format or "c")
    scripts = _from_log(args, spec) if args.log else scenarios(spec, target.effort)
    with open_target(spec, name, options_from(args, sources)) as module:
        verdict = verify(module, scripts)
        remarks = module._remarks(verdict.mismatch is not None) + outdated(sources or {}, spec)
    if args.log and not verdict.mismatch and not sum(verdict.steps.values()):
        raise EstigenError(f"{args.log} has no samples")
    data: dict[str, Any] = {
        "target": name,
        "passed": verdict.passed,
        "steps": sum(verdict.steps.values()),
        "scenarios": verdict.steps,
        "selftest": verdict.selftest,
        "mismatch": verdict.mismatch and asdict(verdict.mismatch),
        "remarks": remarks,
    }
    return Outcome(
        "\n".join([*_lines(name, verdict), *(f"  {remark}" for remark in remarks)]), data, verdict.passed
    )


def _from_log(args: argparse.Namespace, spec: Spec) -> Iterable[tuple[str, Script]]:
    return ((str(args.log), Script.of(spec, Op.UPDATE, *chunk)) for chunk in read_samples(args, spec))


def _lines(target: str, verdict: Verdict) -> Iterator[str]:
    if verdict.mismatch:
        yield f"{target}: FAILED: {verdict.mismatch}"
    else:
        names = list(verdict.steps)
        where = names[0] if len(names) == 1 else f"{len(names)} scenarios"
        yield f"{target}: equal bits in all state at all {sum(verdict.steps.values()):,} steps of {where}"
    if verdict.selftest is not None:
        yield f"  self-test {'passed' if verdict.selftest else 'FAILED'}"
