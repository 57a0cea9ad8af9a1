"""A completed spec keeps what its user wrote."""

import tomllib

import numpy as np
import pytest

from codegen.cli import main
from codegen.study.spec_text import FOOTER, Revision
from pyref import load_spec

WRITTEN = """\
# My heater.
name = 'heater'  # as on the drawing
signals = { power = "W", temp = "degC" }  # from the logger

[model]
equation = [
    # The block.
    "C*ddt(temp) = delay(power)",  # no losses yet
    'a = b',
]

[parameters]  # from the data sheet
C = { unit = "J/K", guess = 1e1, bounds = [0, inf] }  # a brass block
R = "K/W"  # to the room

[states.block]
start = 20  # cold

# The end.
"""


def revised(tmp_path, text, change, **options):
    (source := tmp_path / "spec.toml").write_bytes(text.encode())
    change(tables := tomllib.loads(text))
    result = Revision(tables, ["Fitted by estigen fit from a.csv."], **options).text(source, tmp_path)
    assert tomllib.loads(result) == tables
    return result


def complete(tables):
    tables["sample_time"] = 0.5
    tables["signals"]["temp"] = {"unit": "degC", "noise": 0.1}
    tables["model"]["equation"][0] = "C*ddt(temp) = delay(power, 3)"
    tables["model"]["substeps"] = 2
    tables["parameters"]["C"]["guess"] = 16.7
    tables["parameters"]["R"] = {"unit": "K/W", "guess": 2.0}
    tables["states"]["block"]["noise"] = 1e-5
    tables["guards"] = {"runaway": False}


def comments(text):
    return [line[line.index("#") :] for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_every_comment_and_spelling_stays(tmp_path, ending):
    text = revised(tmp_path, WRITTEN.replace("\n", ending), complete)
    assert comments(text)[1:] == comments(WRITTEN)
    assert "name = 'heater'  # as on the drawing\n" in text
    assert 'C = { unit = "J/K", guess = 16.7, bounds = [0, inf] }  # a brass block\n' in text
    assert '    "C*ddt(temp) = delay(power, 3)",  # no losses yet\n' in text


def test_a_second_revision_replaces_the_heading_and_the_footer_of_the_first(tmp_path):
    first = revised(tmp_path, WRITTEN, complete)
    assert revised(tmp_path, f"{first}\n{FOOTER}", lambda tables: None) == first


def test_only_new_keys_get_remarks(tmp_path):
    remarks = {("model", "substeps"): "chosen", ("", "name"): "unwanted", ("model", "weights"): "a long one"}

    def change(tables):
        tables["model"] |= {"substeps": 2, "weights": [1.125] * 8}
        tables["name"] = "other"

    text = revised(tmp_path, WRITTEN, change, remarks=remarks)
    assert "substeps = 2                # chosen\n# a long one\nweights = [" in text
    assert "unwanted" not in text


@pytest.mark.parametrize(
    "text",
    [
        "model.n = 2\nmodel.offset = true\nstates.x.start = 1",
        "model = { n = 2, offset = true }\nstates = { x.start = 1 }",
        "[model]\nn = 2\n[states]\nx.start = 1\n[model.more]\n[guards]",
        "[states.x]\nstart = 1\n[model]\nn = 2\n[states.y]\nstart = 2",
    ],
)
def test_any_way_of_writing_a_table_can_be_revised(tmp_path, text):
    def change(tables):
        del tables["model"]["n"]
        tables["model"]["na"] = 1
        tables["states"]["x"]["noise"] = 0.5
        tables["name"] = "new"
        tables["estimator"] = {"kind": "rls"}

    revised(tmp_path, text, change)


def test_a_heading_cannot_add_a_key(tmp_path):
    text = Revision({"name": "a"}, ["Fitted by estigen fit from x\nprecision = 1"]).text(None, tmp_path)
    assert tomllib.loads(text) == {"name": "a"}


@pytest.mark.wide
def test_tune_keeps_the_comments_of_its_spec(tmp_path):
    u = np.random.default_rng(0).standard_normal((300, 2))
    np.savetxt(log := tmp_path / "a.csv", np.c_[u[:, 0], 2 * u[:, 0] + 0.1 * u[:, 1]], delimiter=",")
    (spec := tmp_path / "a.toml").write_text('# Mine.\n[estimator]\nkind = "rls"  # no outliers here\n')
    tuned = tmp_path / "out" / "tuned.toml"
    assert main(["tune", str(spec), "--log", str(log), "--x", "1", "--y", "2", "-o", str(tuned)]) == 0
    assert {"# Mine.", 'kind = "rls"  # no outliers here'} <= set(tuned.read_text().splitlines())
    assert load_spec(tuned).estimator["theta0"][0] == pytest.approx(2, abs=0.05)
