"""The rules of docs/architecture.md that a linter cannot hold."""

import ast
import re
import subprocess
import sys

import jinja2
import pytest
from jinja2 import nodes

from codegen.emit.render.module import module_files
from pyref.core.kind import Choice
from pyref.families import KINDS
from tests.specs import VARIANTS, make, typical
from tests.support import ROOT

CHOICES = [part for kind in KINDS.values() for part in kind.parts if isinstance(part, Choice)]
# "none" and "sqrt" also name a normalisation and a function.
NAMES = {*KINDS, *(option for choice in CHOICES for option in choice.options)} - {"none", "sqrt"}
FAMILY_TEST = re.compile(
    r"\.integral\b|is_equation\(|isinstance\(.*(Equation|Polynomial)(Model|Spec)"
    r"|spec\.family (==|!=|in|not in) "
    r"|(if|not|and|or) (fixed(?= *(%}|}}|else|and|or))|[\w.]*signal_names)|[=!]= \"(fixed|equation|ekf)\""
)
TEXT_SEARCHES = {"count", "endswith", "find", "index", "rfind", "startswith"}


def sources(pattern):
    paths = [path for package in ("pyref", "codegen") for path in sorted((ROOT / package).rglob(pattern))]
    return {path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8") for path in paths}


def python_name_tests(source):
    """The lines that compare something with a name, or with a constant of the module that holds names."""
    tree = ast.parse(source)
    constants = {
        target.id: node.value
        for node in tree.body
        if isinstance(node, ast.Assign)
        for target in node.targets
        if isinstance(target, ast.Name)
    }

    def is_name(node):
        node = constants.get(node.id, node) if isinstance(node, ast.Name) else node
        if isinstance(node, ast.Tuple | ast.List | ast.Set):
            return any(map(is_name, node.elts))
        return isinstance(node, ast.Constant) and node.value in NAMES

    return [
        node.lineno
        for node in ast.walk(tree)
        if (isinstance(node, ast.Compare) and any(map(is_name, [node.left, *node.comparators])))
        or (isinstance(node, ast.MatchValue) and is_name(node.value))
    ]


def parsed(template):
    return jinja2.Environment(extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols"]).parse(template)


def template_name_tests(template):
    tests = parsed(template).find_all((nodes.Compare, nodes.Test))
    return [test.lineno for test in tests if any(each.value in NAMES for each in test.find_all(nodes.Const))]


def text_searches(template):
    """The lines that look for something inside what a macro, a hook, a block or the renderer produced."""
    tree = parsed(template)
    rendered = {"body", "used_words", *(block.target.name for block in tree.find_all(nodes.AssignBlock))}
    renderers = {"caller", "hook", "hooks", *(macro.name for macro in tree.find_all(nodes.Macro))}
    for statement in tree.find_all(nodes.FromImport):
        renderers |= {name if isinstance(name, str) else name[1] for name in statement.names}
    renderers |= {statement.target for statement in tree.find_all(nodes.Import)}

    def is_rendered(node):
        parts = [node, *node.find_all(nodes.Name)]
        return any(isinstance(part, nodes.Name) and part.name in rendered | renderers for part in parts)

    for assignment in tree.find_all(nodes.Assign):
        if isinstance(assignment.target, nodes.Name) and is_rendered(assignment.node):
            rendered.add(assignment.target.name)
    searched = [each.expr for each in tree.find_all(nodes.Operand) if each.op in ("in", "notin")]
    searched += [each.node for each in tree.find_all(nodes.Getattr) if each.attr in TEXT_SEARCHES]
    return [node.lineno for node in searched if is_rendered(node)]


def found(check, files):
    return [f"{path}:{line}" for path, text in files.items() for line in check(text)]


def test_at_most_three_places_outside_the_composer_test_a_name():
    modules = sources("*.py")
    del modules["pyref/families/regression/kinds.py"]
    places = found(python_name_tests, modules) + found(template_name_tests, sources("*.j2"))
    assert len(places) <= 3, f"ask spec.pipeline for a fact instead: {places}"


def test_at_most_five_lines_outside_the_families_ask_which_one_they_have():
    files = sources("*.py") | sources("*.j2")
    places = [
        f"{path}:{number}"
        for path, text in files.items()
        for number, line in enumerate(text.splitlines(), 1)
        if "/families/" not in path and FAMILY_TEST.search(line)
    ]
    assert len(places) <= 5, f"ask the family instead: {places}"


def test_no_template_searches_rendered_text():
    assert found(text_searches, sources("*.j2")) == []


@pytest.mark.parametrize(
    ("check", "text"),
    [
        (python_name_tests, "spec.kind == 'riv'"),
        (python_name_tests, "FAST = ('nlms', 'rls')\nkind not in FAST"),
        (python_name_tests, "match weight:\n case 'la': pass"),
        (template_name_tests, "{% if spec.kind in ['kalman'] %}{% endif %}"),
        (text_searches, "{% set step %}x{% endset %}{{ 'status' in step }}"),
        (text_searches, "{% set step = hooks('advance') | trim %}{{ step.find('self') }}"),
    ],
)
def test_those_checks_see_what_they_look_for(check, text):
    assert len(check(text)) == 1


def looped(name):
    if name in KINDS:
        return typical(name, unroll=False)
    model, kind, keys = VARIANTS[name]
    return make(model, kind, **keys | {"unroll": False})


@pytest.mark.parametrize("name", [*KINDS, *VARIANTS])
def test_no_function_passes_60_lines_in_looped_c(name):
    lines = module_files(looped(name))["estimator.c"].splitlines()
    lengths = {lines[at - 1]: lines.index("}", at) - at + 2 for at, line in enumerate(lines) if line == "{"}
    assert any("estimator_update(" in signature for signature in lengths)
    assert {signature: length for signature, length in lengths.items() if length > 60} == {}


@pytest.mark.wide
def test_mypy_rejects_a_misspelt_field_and_a_misspelt_setting(tmp_path):
    stage = (ROOT / "pyref/families/regression/weights/huber.py").read_text(encoding="utf-8")
    misspelt = stage.replace("state.large_run = 0", "state.large_rn = 0").replace(".scale_min", ".scale_mn")
    (tmp_path / "misspelt.py").write_text(misspelt, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "--cache-dir", tmp_path / "cache", tmp_path / "misspelt.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    assert '"State" has no attribute "large_rn"' in report
    assert '"Settings" has no attribute "scale_mn"' in report
    assert "Found 2 errors" in report
