"""Every snippet of the manual runs, its links work, and its lists of keys and names are current."""

import dataclasses
import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import codegen
import pyref
from codegen.cli.list import described_keys
from codegen.cli.new import presets
from pyref import batch
from pyref.families import KINDS
from tests.specs import ARX, make
from tests.support import ROOT, estigen, tool

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "examples").rglob("*.md")),
]
BLOCK = re.compile(r"^```(sh|python|toml|c|diff|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
# These two install things: tests/test_install.py runs the first, and CI the second.
SET_UP = re.compile(r"^python dev\.py (demo|test).*$", re.MULTILINE)
QUICK = ("README.md", "docs/spec.md", "docs/python.md", "docs/numerics.md")


def label(page):
    return page.relative_to(ROOT).as_posix()


def edit(folder, diff):
    """Makes the change that a page asks its reader to make."""
    name, old, new = re.fullmatch(r"--- (.*)\n-(.*)\n\+(.*)\n", diff).groups()
    text = (folder / name).read_text()
    assert old in text
    (folder / name).write_text(text.replace(old, new))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=label(page), marks=() if label(page) in QUICK else pytest.mark.wide)
        for page in PAGES
        if BLOCK.search(page.read_text())
    ],
)
def test_every_snippet_runs(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    python = printed = ""
    for language, text in BLOCK.findall(page.read_text()):
        if language == "output":  # parts of what the last commands printed
            assert [line for line in text.splitlines() if line not in printed] == [], printed
            continue
        if language == "diff":
            edit(tmp_path, text)
            continue
        if language == "toml":
            pyref.load_spec(tomllib.loads(text))
            if name := re.match(r"# (\S+\.toml)\n", text):
                (tmp_path / name[1]).write_text(text)
            continue
        if language == "sh":
            if os.name == "nt":
                pytest.skip("the page's commands are written for a POSIX shell")
            command = [tool("bash"), "-euo", "pipefail", "-c", SET_UP.sub("", text)]
        elif language == "python":
            python += text  # a block may use the names of those before it
            command = [sys.executable, "-c", python]
        else:
            (tmp_path / "snippet.c").write_text(text)
            folders = {f"-I{header.parent}" for header in tmp_path.rglob("*.h")}
            command = [tool("cc"), "-Wall", "-Werror", "-fsyntax-only", *sorted(folders), "snippet.c"]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{text}\n{done.stdout}\n{done.stderr}"
        printed = done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=label)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_table_of_keys_is_current():
    """UPDATE_MANUAL=1 rewrites it from pyref/families/regression/keys.py."""
    rows = ["| Key | Meaning | Default | Unit | Range | For |", "|---|---|---|---|---|---|"]
    for key in described_keys():
        cells = [
            f"`{key['key']}`",
            key["doc"],
            key["default"],
            key["unit"],
            key["range"],
            ", ".join(key["kinds"]),
        ]
        rows.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    page = ROOT / "docs/spec.md"
    current = re.sub(
        r"(?s)(?<=<!-- keys -->\n).*(?=<!-- end -->)", lambda _: "\n".join(rows) + "\n", page.read_text()
    )
    if os.environ.get("UPDATE_MANUAL"):
        page.write_text(current)
    assert page.read_text() == current


def section(page, heading):
    return (ROOT / page).read_text().partition(f"## {heading}\n")[2].partition("\n## ")[0]


def quoted(text):
    return set(re.findall(r"`([^`]+)`", text))


def test_every_estimator_can_be_chosen_and_has_its_theory():
    table = section("docs/estimators.md", "All the estimators")
    assert re.findall(r"^\| `(.*?)` \|", table, re.MULTILINE)[1:] == list(KINDS)
    assert set(KINDS) <= quoted((ROOT / "docs/theory.md").read_text())


@pytest.mark.parametrize(
    ("heading", "spec"),
    [
        ("`robust`", make(ARX, "robust")),
        ("`ekf`", make(ARX, "ekf")),
        ("Equation models", tomllib.loads(presets()["heater"])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_theory_uses_the_names_of_the_generated_code(heading, spec, tmp_path):
    (tmp_path / "spec.toml").write_text(pyref.load_spec(spec).to_toml())
    assert estigen("generate", tmp_path / "spec.toml", "-o", tmp_path).code == 0
    code = "".join(path.read_text() for path in tmp_path.glob("*.[ch]"))
    names = quoted(section("docs/theory.md", heading)) - set(KINDS)
    assert names and [name for name in names if not re.search(rf"(\b|_){name}\b", code)] == []


def call(name, function):
    """As docs/python.md writes it."""
    return f"{name}({', '.join(each for each in inspect.signature(function).parameters if each != 'self')})"


def test_the_python_page_has_just_the_public_names():
    rows = dict(re.findall(r"^\| `(.*?)` \| (.*)", section("docs/python.md", "Functions and classes"), re.M))
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (pyref, codegen)
        for name in module.__all__
    }
    assert set(rows) == {
        call(name, each) if inspect.isfunction(each) else name for name, each in public.items()
    }

    spec = pyref.load_spec(make(ARX, "rls"))
    assert all(hasattr(spec, name) for name in quoted(rows["pyref.Spec"]))
    for record in (pyref.Result, pyref.Reading):
        assert {field.name for field in dataclasses.fields(record)} <= quoted(
            rows[f"pyref.{record.__name__}"]
        )

    methods = {call(name, each) for name, each in vars(pyref.Estimator).items() if not name.startswith("_")}
    assert {
        name for name in quoted(section("docs/python.md", "An estimator's methods")) if "(" in name
    } == methods


def test_the_batch_page_has_every_public_name():
    names = {name.partition("(")[0] for name in quoted(BLOCK.sub("", (ROOT / "docs/batch.md").read_text()))}
    assert set(batch.__all__) <= names
