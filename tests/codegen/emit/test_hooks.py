"""A misspelt macro or hook is an error, and never code that is left out in silence."""

import re

import pytest

from codegen.emit.render import hooks
from codegen.emit.render.context import context
from codegen.emit.render.engine import _environment
from codegen.emit.render.module import module_files
from pyref.families import FAMILIES
from tests.specs import make
from tests.support import ROOT

TEMPLATES = "\n".join(path.read_text("utf-8") for path in (ROOT / "codegen/templates").rglob("*.j2"))


@pytest.fixture
def misspell(monkeypatch):
    environment = _environment()
    real = environment.get_template

    def misspell(template, right, wrong):
        source = environment.loader.get_source(environment, template)[0]
        assert right in source
        changed = environment.from_string(source.replace(right, wrong))
        monkeypatch.setattr(
            environment,
            "get_template",
            lambda name, *rest: changed if name == template else real(name, *rest),
        )

    return misspell


@pytest.mark.parametrize(
    ("template", "right", "wrong", "message"),
    [
        ("model/lines.c.j2", "macro advance(", "macro advence(", "no hook calls the macro advence"),
        ("update.c.j2", 'hooks("prepare"', 'hooks("perpare"', "perpare is not among the hooks"),
        ("interface.c.j2", "macro refused_theta(", "macro refuse_theta(", "the macro refuse_theta"),
    ],
)
def test_a_misspelt_name_is_an_error(misspell, template, right, wrong, message):
    misspell(f"families/regression/{template}", right, wrong)
    with pytest.raises(hooks.TemplateError, match=message):
        module_files(make({"na": 1, "nb": 1}, "rls"))


def test_a_macro_that_a_family_lacks_is_an_error():
    with pytest.raises(hooks.TemplateError, match="has no macro sample_type"):
        context(make(2, "rls"))["family"].sample_type()


def test_each_declared_hook_is_called():
    declared = {
        name for each in FAMILIES.values() for kind in each.kinds.values() for name in kind.pipeline.hooks
    }
    called = set(re.findall(r'(?:hooks\(|hook\([^,]*, |through\([^"]*)"(\w+)"', TEMPLATES))
    assert declared == called


def test_each_macro_of_a_familys_interface_is_called():
    renderer = (ROOT / "codegen/emit/render/signatures.py").read_text("utf-8")
    assert set(hooks._INTERFACE_HOOKS) <= set(re.findall(r"\bfamily\.(\w+)\(", TEMPLATES + renderer))
