"""Propose a spec from a log: orders, delay, offset or prefilter, forgetting, estimator and a warm start.

For a spec with an equation, it chooses the bandwidth and each delay(x) that is left open.
Every key that a SPEC file or a flag gives is held fixed.

examples:
  estigen tune --log motor.csv --u volts --y speed --name motor -o motor.toml
  estigen tune --log id.csv --test-log valid.csv --u duty --y volts --estimator rls --set model.nk=1
  estigen tune heater.toml --log step.csv --signal power=Q1 -o tuned.toml
"""

import argparse
import sys

from codegen.cli.log_options import add_log_arguments, check_outputs, column_flags, log_request
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import add_spec_arguments, given_keys
from codegen.cli.spec_output import add_output_arguments, check_replaceable, deliver
from codegen.study.families import study_for
from codegen.study.tune.job import Job
from pyref import EstigenError

_MAX_ORDER, _MAX_DELAY = 12, 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    search = parser.add_argument_group("search")
    add_output_arguments(search)
    search.add_argument("--test-log", metavar="FILE", help="a second log, on which the result is only tested")
    search.add_argument("--max-order", type=int, default=4, metavar="N", help="of A and of B (default: 4)")
    search.add_argument(
        "--max-delay",
        type=int,
        metavar="N",
        help="in samples (default: 100, or a tenth of the log; a fifth for an equation)",
    )
    add_log_arguments(parser, required=True)


def execute(args: argparse.Namespace) -> Outcome:
    if not 1 <= args.max_order <= _MAX_ORDER or not 0 <= (args.max_delay or 0) <= _MAX_DELAY:
        raise EstigenError(
            f"--max-order runs from 1 to {_MAX_ORDER}, and --max-delay from 0 to {_MAX_DELAY}."
        )
    check_outputs({"-o": args.output} if args.output else {}, [args.log, args.test_log, args.spec])
    check_replaceable(args)
    given, log = given_keys(args), log_request(args)
    test_log = log_request(args, args.test_log) if args.test_log else None
    job = Job(given, column_flags(args), log, test_log, args.max_order, args.max_delay, not args.output)
    tuned = study_for(given).tune(job)
    for warning in tuned.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    files = [str(args.output)] if args.output else []
    data = {"warnings": tuned.log_warnings + tuned.warnings, "files": files}
    return Outcome(tuned.text + deliver(args, tuned.revision), tuned.facts | data)
