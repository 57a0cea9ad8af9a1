"""One HTML page that needs no other file, no network and no script."""

import base64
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
    return template("report/page.html.j2").render(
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


def template(path: str) -> jinja2.Template:
    """By its path in codegen/study. It escapes all that it is given."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("codegen", "study"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(path)
