"""One HTML page that needs no other file, no network and no script."""

import base64
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2

from codegen.study.report import summary
from codegen.study.report.evidence import Findings
from codegen.study.study import Study
from pyref import Spec


def render(
    study: Study[Spec],
    facts: dict[str, Any],
    log: str,
    inputs: list[str],
    outputs: list[str],
    picture: bytes,
    findings: Findings,
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    source = files("codegen.study.report").joinpath("page.html.j2").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        spec=study.spec,
        wording=study.wording,
        model=study.describe_model(),
        log_name=Path(log).name,
        facts=facts,
        quantities=summary.quantity_rows(facts),
        parameters=summary.parameter_rows(facts),
        results=summary.result_rows(study, facts, inputs, outputs),
        picture=base64.b64encode(picture).decode("ascii"),
        findings=findings,
    )
