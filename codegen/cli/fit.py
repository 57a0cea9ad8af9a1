"""Fit a state-space model to logs: its parameters, open delays, noise and floors.

It prints how well the logs determine each, and completes the spec, which keeps its comments.

examples:
  estigen fit cell.toml --log cycle1.csv --test-log us06.csv -o fitted.toml --plot fit.png
  estigen fit oven.toml --log cold.csv --log warm.csv --signal reading=T1 -o fitted.toml
"""

import argparse
import sys
from contextlib import ExitStack
from pathlib import Path

from codegen.cli.log_options import add_log_arguments, check_outputs, column_flags, log_request
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, given_keys
from codegen.cli.spec_output import add_output_arguments, check_replaceable, deliver, spec_text
from codegen.emit.files import replacing
from codegen.study.families import study_for
from codegen.study.fit_job import METHODS, FitJob
from codegen.study.report import plot
from pyref import EstigenError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    results = parser.add_argument_group("results")
    add_output_arguments(results)
    results.add_argument("--plot", metavar="FILE", help="free runs, and the states: .png, .svg or .pdf")
    results.add_argument("--report", metavar="FILE.html", help="one page for a design review")
    fit = parser.add_argument_group("fit", "Give --log once for each experiment. They share the parameters.")
    fit.add_argument(
        "--test-log", action="append", default=[], metavar="FILE", help="a log that only tests the result"
    )
    fit.add_argument("--method", choices=METHODS, help="(default: the likelihood, unless it simulates worse)")
    fit.add_argument("--max-delay", type=int, metavar="N", help="in samples (default: a fifth of the log)")
    fit.add_argument("--cc", metavar="COMPILER", help="the C compiler, such as clang")
    add_log_arguments(parser, required=True, several=True)


def execute(args: argparse.Namespace) -> Outcome:
    files = _check_files(args)
    given = given_keys(args)
    logs, tests = ([log_request(args, path) for path in paths] for paths in (args.log, args.test_log))
    job = FitJob(given, column_flags(args), logs, tests, args.method, args.max_delay, args.cc)
    fitted = study_for(given).fit(job)
    for warning in fitted.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    with ExitStack() as stack:
        if args.plot:
            stack.enter_context(replacing(files["--plot"])).write_bytes(
                fitted.plot(plot.format_of(args.plot))
            )
        if args.report:
            html = fitted.report(spec_text(args, fitted.revision))
            stack.enter_context(replacing(files["--report"])).write_text(html, "utf-8", "replace")
        ending = deliver(args, fitted.revision)
    pictures = "".join(f"\nwrote {path}" for flag, path in files.items() if flag != "-o")
    data = {"warnings": fitted.log_warnings + fitted.warnings, "files": [*map(str, files.values())]}
    return Outcome(fitted.text + pictures + ending, fitted.facts | data)


def _check_files(args: argparse.Namespace) -> dict[str, Path]:
    logs = [*args.log, *args.test_log]
    if logs.count("-") > 1 or not all(logs):
        raise EstigenError("each --log and --test-log needs a file, and only one can be standard input.")
    plot.check_names(args.plot, args.report)
    named = {"-o": args.output, "--plot": args.plot, "--report": args.report}
    files = {flag: Path(name) for flag, name in named.items() if name}
    check_outputs(files, [*logs, args.spec])
    check_replaceable(args)
    return files
