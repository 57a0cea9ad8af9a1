"""The example programs, which estimate a simulated plant of the spec's own structure."""

from codegen.emit.banner import licence_comment
from codegen.emit.render.context import context
from codegen.emit.render.engine import render
from pyref.core.spec import Spec
from pyref.families import family_of

_DEFAULT_PERIOD = 0.01


def render_example(template: str, spec: Spec) -> str:
    period_us = min(max(round(1e6 * (spec.sample_time or _DEFAULT_PERIOD)), 1), 2**31 - 1)
    variables = context(spec)
    variables |= family_of(spec).example(spec) | {"period_us": period_us}
    return licence_comment(spec) + render(template, variables)
