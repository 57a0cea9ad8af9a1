"""Estimate from a log, and print the parameters, the model, and whether the log bears them out.

examples:
  estigen run --arx 2,2,1 --log motor.csv --u volts --y speed -o theta.csv
  estigen run motor.toml --log motor.csv --u volts --y speed --time t --report motor.html
  estigen run axis.toml --log axis.mat --signal q=qm --plot axis.png
  cat /dev/ttyACM0 | estigen run motor.toml --log - --u u --y y
"""

import argparse
import itertools
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TextIO

import pyref
from codegen.cli.log_options import add_log_arguments, check_outputs, read_samples
from codegen.cli.outcome import Outcome
from codegen.cli.spec_options import OF_ANY_SHAPE, add_spec_arguments, given_keys
from codegen.cli.target_options import add_target_arguments, options_from
from codegen.emit.files import replacing
from codegen.prove.targets import open_target
from codegen.study.families import study_of
from codegen.study.logs.samples import Samples
from codegen.study.report import page, plot, rows, summary
from codegen.study.report.evidence import Evidence
from codegen.study.report.history import History
from codegen.study.report.tally import Tally
from codegen.study.study import Study
from codegen.study.verdict.verdict import Verdict
from pyref import EstigenError, Estimator, Spec, load_spec
from pyref.core.script import Op
from pyref.precision import Array


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_spec_arguments(parser)
    results = parser.add_argument_group("results")
    results.add_argument("-o", "--output", metavar="FILE", help="a CSV row for each sample; - is stdout")
    results.add_argument(
        "--plot", metavar="FILE", help="signals, estimates and a free run: .png, .svg or .pdf"
    )
    results.add_argument("--report", metavar="FILE.html", help="one page for a design review")
    results.add_argument(
        "--backend", choices=("c", "python"), default="c", help="python needs no compiler (default: c)"
    )
    add_log_arguments(parser, required=True)
    add_target_arguments(parser, "host", "a target from `estigen list`")


def execute(args: argparse.Namespace) -> Outcome:
    tables = given_keys(args)
    model = tables.get("model", {})
    if args.x and isinstance(model, dict) and model.keys() <= set(OF_ANY_SHAPE):
        tables["model"] = model | {"n": len(args.x)}
    spec = load_spec(tables)
    to_stdout = args.output == "-" or (args.log == "-" and not args.output and not args.json)
    files = _check_files(args, to_stdout)
    samples = read_samples(args, spec)

    with ExitStack() as stack:
        module = stack.enter_context(_open_module(args, spec))
        run = _Run(module, samples, keep_history=bool(args.plot or args.report))
        evidence = Evidence(spec) if args.report else None
        chunks = iter(samples)
        first = next(chunks)  # a wrong column stops the run before any file or folder is made
        drafts = {flag: stack.enter_context(replacing(path)) for flag, path in files.items()}
        for draft in drafts.values():
            draft.touch()  # so that a folder that cannot be written fails now, not after a long run
        csv = sys.stdout if to_stdout else None
        if "-o" in drafts:
            csv = stack.enter_context(drafts["-o"].open("w", encoding="ascii", newline=""))
        try:
            run.feed(itertools.chain([first], chunks), csv, evidence)
        except KeyboardInterrupt:
            if samples.log.is_live and run.tally.samples:  # the usual way to end a stream
                samples.print_warnings()
                print(run.conclude()[2], file=sys.stderr)
            raise
        shown, facts, text = run.conclude()

        if args.plot:
            drafts["--plot"].write_bytes(run.draw(shown, plot.format_of(args.plot)))
        passed: bool | None = True
        if evidence:
            on_target = module if args.backend == "c" else None
            findings = evidence.gather(on_target, args.on, options_from(args), run.tally.samples)
            names = samples.input_names, samples.output_names
            html = page.render(shown, facts, samples.log.label, *names, run.draw(shown, "png"), findings)
            drafts["--report"].write_text(html, encoding="utf-8", errors="replace")
            passed = facts["bit_for_bit"] = findings.passed
            text += f"\nChecked  {findings.bit_for_bit}"

    facts["files"] = [str(path) for path in files.values()]
    text += "".join(f"\nwrote {path}" for path in files.values())
    if to_stdout:
        print(text, file=sys.stderr)
    return Outcome("" if to_stdout else text, facts, passed is not False)


class _Run:
    """Passes chunks through a module, and keeps what the summary and the plot need."""

    def __init__(self, module: Estimator, samples: Samples, keep_history: bool) -> None:
        self._module, self._samples = module, samples
        self._has_variance = Op.VARIANCE in module._operations
        self._study = study_of(module.spec)
        self._history = History(self._study) if keep_history else None
        self._verdict = Verdict([])
        self.tally = Tally(self._study)

    def feed(
        self, chunks: Iterator[tuple[Array, Array, Array]], csv: TextIO | None, evidence: Evidence | None
    ) -> None:
        if csv:
            csv.write(rows.header(self._study))
        for u, y, z in chunks:
            variance = self._has_variance and self._history is not None
            result = self._module.run(u, y if y.size else None, z, variance=variance, quantities=True)
            result = self._study.completed(result, u)
            self.tally.add(result, u, y, z)
            if csv:
                csv.write(rows.rows(self._study, result))
                csv.flush()
            if self._history:
                self._history.add(result, u, y)
            if evidence:
                evidence.add(u, y, z)

    def conclude(self) -> tuple[Study[Spec], dict[str, Any], str]:
        """The study with the sample time that the results use, the facts, and their text."""
        samples = self._samples
        warnings, logged = samples.log.warnings, samples.log.sample_time
        shown = self._study.timed(logged)
        names = samples.input_names, samples.output_names
        facts, self._verdict = self.tally.summarise(self._module, *names, logged)
        for warning in facts["warnings"]:
            print(f"warning: {warning}", file=sys.stderr)
        remarks = self._module._remarks(False)
        text = summary.as_text(shown, facts, *names)
        text += "".join(f"\nTarget   {remark}" for remark in remarks)
        return shown, facts | {"warnings": warnings + facts["warnings"], "remarks": remarks}, text

    def draw(self, study: Study[Spec], kind: str) -> bytes:
        assert self._history
        names = self._samples.input_names, self._samples.output_names
        return plot.draw(study, self._history, self._verdict, *names, kind)


def _check_files(args: argparse.Namespace, to_stdout: bool) -> dict[str, Path]:
    if to_stdout and args.json:
        raise EstigenError("-o - and --json would both write to stdout; give -o a file.")
    plot.check_names(args.plot, args.report)
    named = {"-o": None if to_stdout else args.output, "--plot": args.plot, "--report": args.report}
    files = {flag: Path(name) for flag, name in named.items() if name}
    check_outputs(files, [args.log, args.spec])
    return files


def _open_module(args: argparse.Namespace, spec: Spec) -> Estimator:
    if args.backend == "c":
        return open_target(spec, args.on, options_from(args))
    if args.on != "host":
        raise EstigenError("--on runs the generated code, so it does not go with --backend python.")
    return pyref.build(spec)
