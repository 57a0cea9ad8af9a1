"""Every way to save a text log gives the same numbers, or a message that names the cause."""

import codecs
import math
import random
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from codegen.study.logs.log import Log
from codegen.study.logs.request import MAX_COLUMNS, MAX_LINE_LENGTH, Findings, Request
from codegen.study.logs.text import read_text
from codegen.study.logs.units import seconds_per_tick
from pyref.errors import EstigenError

NAN = math.nan
CLEAN = "time,u,y\n0.0,1.5,-1234.25\n0.1,2.125,3.5\n0.2,-0.5,4.75\n0.3,1,2000.5\n"
BODY = CLEAN.partition("\n")[2]
VALUES = [[1.5, -1234.25], [2.125, 3.5], [-0.5, 4.75], [1, 2000.5]]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, *columns, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        log = Log(Request(str(path), columns or ("u", "y"), **options))
        return np.vstack(list(log)), log

    return read


def stream(blocks, *columns, live=True):
    return read_text(blocks, Request("-", columns or ("u", "y")), Findings(), live)


def each_row(template):
    return "".join(template.format(*line.split(",")) + "\n" for line in BODY.splitlines())


SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and units": "time (s)  u (V)  y (rad/s)\n" + BODY.replace(",", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "digit groups": GERMAN.replace("1234", "1.234").replace("2000", "2\xa0000"),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "line break in a name": '"time\n(s)",u,"y\n(V)"\n' + BODY,
    "line break in a note": "t,u,y,note\n" + each_row('{},{},{},"one, 2\n3,4"'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters in rows only": "t,u,y\n" + BODY.replace("\n", ",\n"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "padded by an SD card": CLEAN + "\0" * 500,
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Prüfstand 3\nt,u,y\nµs,V,°C\n" + BODY).encode("cp1252"),
    "title": "Motor test, run 3\n\n" + CLEAN,
    "settings": "Rate,1000\nGain,2.5,3.5\nOffset,0,1\n1000\n\n" + CLEAN,
    "settings under the names": 'x,u,y\n"Gain =",1,10\nTime,Volt,Volt\n' + BODY,
    "excel's separator line": "sep=;\n" + GERMAN,
    "units": "time,u,y\ns,V,rpm\n" + BODY,
    "dashes for units": "time,u,y\n-,-,-\n" + BODY,
    "units for the time alone": "time,u,y\n[s],,\n" + BODY,
    "a scope's units and settings": "X,u,y,Start,Increment,\nSequence,Volt,Volt,-1e-3,5e-6,\n" + BODY,
    "groups over names": ",drive,\n" + CLEAN,
    "comments": "# by a logger, 2 channels\n" + CLEAN.replace("0.2,", "% 1, 2\n#####\n// note\n0.2,"),
    "trailing comment": CLEAN.replace("3.5\n", "3.5  # step, 2\n"),
    "numpy's header": "# " + CLEAN.replace(",", " "),
    "blank rows": CLEAN.replace("\n", "\n\n  \n") + ",,\n,,\n",
    "case and padding": " TIME , U ,Y  \n" + BODY,
    "typographic minus": CLEAN.replace("-", "\u2212"),
    "text columns": "state,stamp,u,y\n" + each_row("run 1,2024-01-01 10:00:0{},{},{}"),
    "arduino": each_row("t:{},u:{},y:{}"),
    "arduino with spaces": "Booting v1.2\nRate: 100\n" + each_row("t: {} u: {} y: {}"),
    "arduino with equals": each_row("t={}\tu={}\ty={}"),
    "arduino's monitor": each_row("10:15:00.123 -> t:{},u:{},y:{}"),
    "teleplot": each_row(">t:{}\n>u:{}\n>y:{}"),
}


@pytest.mark.parametrize("form", SAME)
def test_each_form_reads_as_the_clean_file(read, form):
    values, log = read(SAME[form])
    assert values.tolist() == VALUES
    assert log.warnings == []


@pytest.mark.parametrize("form", SAME)
def test_where_the_reads_are_cut_changes_nothing(form):
    content = SAME[form] if isinstance(SAME[form], bytes) else SAME[form].encode()
    blocks = [content[i : i + 1] for i in range(len(content))]
    assert np.vstack(list(stream(blocks, live=False))).tolist() == VALUES


@pytest.mark.parametrize(
    "form",
    [
        "clean",
        "decimal commas",
        "units",
        "title",
        "old mac",
        "a scope's units and settings",
        "settings under the names",
        "arduino",
        "text columns",
        "teleplot",
    ],
)
def test_a_stream_gives_each_sample_before_the_next_line_is_read(form):
    lines = SAME[form].encode().splitlines(keepends=True)
    per_sample = 3 if form == "teleplot" else 1
    remaining = iter(lines)
    unread = [remaining.__length_hint__() for chunk in stream(remaining) for _ in chunk]
    assert unread == [3 * per_sample, 2 * per_sample, per_sample, 0]


def test_no_header(read):
    assert read(BODY, "2", "3")[0].tolist() == VALUES
    assert read("Rate,10\n" + BODY, "2", "3")[0].tolist() == VALUES
    assert read(GERMAN.partition("\n")[2], "2", "3")[0].tolist() == VALUES


@pytest.mark.parametrize(
    ("name", "page"), [("Température", "cp1252"), ("Ток", "cp1251"), ("温度", "cp932"), ("Größe", "cp850")]
)
def test_a_name_in_a_legacy_code_page(read, name, page):
    assert read(CLEAN.replace("y", name).encode(page), "u", name)[0].tolist() == VALUES


def test_an_exact_name_beats_one_in_another_case(read):
    assert read("t,T\n1,2\n", "T", "t")[0].tolist() == [[2, 1]]


def test_one_column(read):
    assert read("y\n1,5\n2,25\n", "y")[0].ravel().tolist() == [1.5, 2.25]
    np.testing.assert_array_equal(read("y\n1.5\n\n2\n\n", "y")[0].ravel(), [1.5, NAN, 2])


def test_booleans_from_a_plc(read):
    assert read("u;y\nTRUE;1\nFALSE;2\n")[0].tolist() == [[1, 1], [0, 2]]


@pytest.mark.parametrize("cell", ["", " ", "NaN", "-nan(ind)", "N/A", "#N/A", "#DIV/0!", "null", "ovf"])
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_missing_cell_keeps_its_place_and_is_counted(read, cell, row):
    rows = [["1", "2"], ["3", "4"], ["5", "6"]]
    rows[row][0] = cell
    values, log = read("u,y\n" + "".join(",".join(cells) + "\n" for cells in rows))
    assert values[:, 1].tolist() == [2, 4, 6]
    assert np.isnan(values[:, 0]).tolist() == [i == row for i in range(3)]
    assert log.warnings == ["1 of 3 samples are missing or not finite (1 in 'u')."]


@pytest.mark.parametrize(
    ("content", "options", "expected", "warning"),
    [
        ("t,u,y\n0,1,2\n1,3,4\n2,5", {}, [[1, 2], [3, 4]], "line 4: the last line is cut off"),
        ("u,y\n1,2\n3,4\n5,", {}, [[1, 2], [3, 4]], "cut off"),
        ("u,y\n1,2\n3,4\n5,1e-", {}, [[1, 2], [3, 4]], "cut off"),
        ("u,y\n" + "1,2.125\n" * 6 + "1,2.1", {}, [[1, 2.125]] * 6, "cut off"),
        ("u,y\n" + "1,212\n" * 6 + "1,2", {}, [[1, 212]] * 6 + [[1, 2]], "may be cut short"),
        ("u:1,y:2\nu:3,y:4\nu:5", {}, [[1, 2], [3, 4]], "cut off"),
        ("u:1,y:2\nu:3\nu:5,y:6\n", {}, [[1, 2], [3, NAN], [5, 6]], "1 in 'y'"),
        ("t,u,y\n0,1,2\n1,3,4\nMean,2,3\n", {}, [[1, 2], [3, 4]], "line 4: not a whole sample"),
        ("t,u,y\n1:00:00,1,2\n1:00:01,3,4\nAll,4,6\n", {}, [[1, 2], [3, 4]], "line 4: not a whole"),
        ("mode,u,y\non,1,2\noff,3,4\nTotal,4,6\n", {}, [[1, 2], [3, 4]], "line 4: not a whole"),
        ("t,u,y\n1:00:00,,\n1:00:01,3,4\n", {}, [[NAN, NAN], [3, 4]], "1 of 2"),
        ("u,y\n1,2\nheater on\n3,4\n", {}, [[1, 2], [3, 4]], "line 3: text among"),
        ("u,y\n1,2\nu,y\n3,4\n", {}, [[1, 2], [3, 4]], "line 3: the header comes again"),
        ("u,y\n1,2\n,\n3,4\n", {}, [[1, 2], [NAN, NAN], [3, 4]], "--empty-rows skip"),
        ("u,y\n,\n3,4\n", {}, [[NAN, NAN], [3, 4]], "--empty-rows skip"),
        ("t,u,y\n0,1,2\n,,\n1,3,4\n", {}, [[1, 2], [3, 4]], "--empty-rows missing"),
        ("t,u,y\n0,1,2\n,,\n1,3,4\n", {"empty_rows": "missing"}, [[1, 2], [NAN, NAN], [3, 4]], "1 of 3"),
        (
            "u,y\n1,2\n3,x\n5\n7,8\n",
            {"bad_rows": "missing"},
            [[1, 2], [3, NAN], [NAN, NAN], [7, 8]],
            "line 4",
        ),
    ],
)
def test_what_is_not_a_plain_sample_is_reported(read, content, options, expected, warning):
    values, log = read(content, **options)
    np.testing.assert_array_equal(values, expected)
    assert warning in " ".join(log.warnings)


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("", (), "empty"),
        ("u,y\n", (), "no rows of numbers"),
        (CLEAN, ("u", "tine"), "Did you mean 'time'"),
        (CLEAN, ("u", "4"), "numbered 1 to 3"),
        (CLEAN, ("u", "0"), "numbered 1 to 3"),
        (BODY, (), "by number"),
        ("u,y,y\n1,2,3\n", (), "columns 2, 3"),
        ("u,y\n1,\n2,\n", (), "'y' has no number"),
        ("u,y\n1,2\n3,4 V\n5,6\n", (), "line 3, 'y': '4 V' is not a number"),
        ("u,y\n1,2\n3,1_0\n5,6\n", (), "line 3"),
        ("u,y\n1,oops\n3,4\n5,6\n", (), "line 2"),
        ("u,y\noops,2\n3,4\n5,6\n", (), "line 2"),
        ("t,u,y\n0,1,2\n1,3\n2,5,6\n", (), "line 3 has 2 of the 3"),
        ("u,y\n1,2\n3,4,5\n6,7\n", (), "line 3 has 3 cells"),
        ("u,y,\n1,2,\n3,4,5\n6,7,\n", (), "line 3 has 3 cells"),
        ("u,y\n1,5,2,5\n3,5,4,5\n", (), "semicolons"),
        ("u,y\n1,5,2,5\n3,5,4,5\n", ("1", "2"), "--skip-lines 1"),
        ("1,5\n2,5\n", ("1",), "--delimiter"),
        ("u\ty\n1,234\t2\n", (), "--decimal"),
        ("u;y\n1.234;2,5\n", (), "--decimal"),
        ("u;y\n700;1\n1.400;2\n", (), "--decimal"),
        ('u,y\n1,2\n"3,4\n5,6\n7,8\n', (), "line 3"),
        (b"\x7fELF\x02\x01\x01\0\0\0\n\0abc\n", (), "binary"),
        (b"\xd0\xcf\x11\xe0abc", (), ".xlsx"),
        ("1" * (MAX_LINE_LENGTH + 1), (), "limit of 100,000"),
        ("1," * MAX_COLUMNS + "1\n", ("1", "2"), "limit is 4,096"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_fault_is_named(read, content, columns, message):
    with pytest.raises(EstigenError, match=re.escape(message)):
        read(content, *columns)


@pytest.mark.parametrize("cell", ["#####", "#VALEUR!", "#N/D", "#BEZUG!", "#SPILL!", "#\xbfNOMBRE?"])
@pytest.mark.parametrize("delimiter", ",; \t")
@pytest.mark.parametrize("row", [0, 1, 2])
def test_a_spreadsheet_error_in_the_first_column_is_no_comment(read, cell, delimiter, row):
    rows = [["u", "y"], ["1", "2"], ["3", "4"], ["5", "6"]]
    rows[row + 1][0] = cell
    content = "".join(delimiter.join(cells) + "\n" for cells in rows)
    np.testing.assert_array_equal(
        read(content)[0], [[NAN if i == row else 2 * i + 1, 2 * i + 2] for i in range(3)]
    )
    assert read(content, "y")[0].ravel().tolist() == [2, 4, 6]


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ("note,u,y\n,1,2\n#2 pump on,3,4\n,5,6\n", [[1, 2], [3, 4], [5, 6]], "line 3: starts like a comment"),
        ("note,u,y\n# pump on,1,2\n,3,4\n", [[1, 2], [3, 4]], "line 2: starts like a comment"),
        ("note,u,y\n,1,2\nrun 1 # ok,3,4\n,5,6\n", [[1, 2], [3, 4], [5, 6]], ""),
        ("t,u,y\n########,1,2\n########,3,4\n", [[1, 2], [3, 4]], ""),
        ("t,u,y\n0,1,2\n#?,3,4\n2,5,6\n", [[1, 2], [3, 4], [5, 6]], ""),
        ("u,y\n1,2\n# 3,4\n5,6\n", [[1, 2], [5, 6]], "line 3: a comment with a sample's cells"),
        ("u y\n1 2\n% 3 4\n# step 2\n5 6\n", [[1, 2], [5, 6]], "line 3: a comment with a sample's cells"),
        ("t,u,y\n1:00:00,1,2\n#1:00:01,3,4\n1:00:02,5,6\n", [[1, 2], [5, 6]], "line 3: a comment with"),
        ("u,y,note\n1,2,ok\n3,4,on, then off\n5,6,ok\n", [[1, 2], [3, 4], [5, 6]], ""),
        ("u y note\n1 2 ok\n3 4 step 2\n5 6 ok\n", [[1, 2], [3, 4], [5, 6]], ""),
        ("u,,y\n1,2,3\n4,5,6\n", [[1, 3], [4, 6]], "column 2 has numbers but no heading"),
        ("t:0,u:1\ny:2,z:0\nt:1,u:3\ny:4,z:0\n", [[1, 2], [3, 4]], ""),
        ("u;y;event\n1;2\n3;4;1\n5;6\n", [[1, 2], [3, 4], [5, 6]], "line 3: has more cells"),
        ("u\ty\t\n1\t2\t3\n2\t4\t5\n", [[1, 2], [2, 4]], "a number under no heading"),
    ],
)
def test_comments_and_notes_are_told_from_samples(read, content, expected, warning):
    values, log = read(content)
    assert values.tolist() == expected
    assert [warning in text for text in log.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# u y\n1 2\n# y u\n4 3\n", "line 3 names the columns again"),
        ("u,y\n1,2\n#OOPS,3\n4,5\n", "line 3, 'u'"),
        ("tag,u,y,state\nA,1,2,ON\nA,7,2,3,ON\nA,4,5,ON\n", "line 3 has 5 cells"),
        ("tag,u,y,state\nA,1,2,ON\nA,7,2,,ON\nA,4,5,ON\n", "line 3 has 5 cells"),
        ("u,y,mode\n1,2,run\n3,4,run5,6,run\n7,8,run\n", "line 3 has 5 cells"),
        ("u y mode\n1 2 run\n3 4 run5 6 run\n7 8 run\n", "line 3 has 5 cells"),
        ("u,y,Comment\n1,2,\n1,2,5,\n3,4,\n", "line 3 has 4 cells"),
        ("u,y,Comment\n1,2\n1,2,5\n3,4\n", "--decimal point"),
        ("u,y,Comment\n1,2,5\n3,4,25\n", "--decimal point"),
        ("u,y,state\n1,2,5\n3,4,05\n", "--decimal point"),
        ("u,y,\n1,2,5\n3,4,25\n", "--decimal point"),
        ("u:1,y:2\nu:2,y:3,u:3,y:4\nu:5,y:6\n", "line 2 has 'u' twice"),
        (">y:9\n>u:1\n>y:2\n>u:3\n>y:4\n", "--starts-with"),
    ],
)
def test_a_row_with_two_readings_is_refused(read, content, message):
    with pytest.raises(EstigenError, match=re.escape(message)):
        read(content)
    if message == "--decimal point":
        assert read(content, decimal=".")[0][0].tolist() == [1, 2]


@pytest.mark.parametrize("names", ["uy", "yu", "tuy", "uvyw"])
def test_a_lost_or_cut_pair_harms_only_its_own_sample(read, names):
    lines = [f">{name}:{sample}\n" for sample in range(6) for name in names]
    for lost in range(len(names), len(lines) - len(names)):
        expected = np.repeat(np.arange(6.0), 2).reshape(6, 2)
        expected[lost // len(names), [name == names[lost % len(names)] for name in "uy"]] = NAN
        values, _ = read("".join(lines[:lost] + lines[lost + 1 :]), starts_with=names[0])
        np.testing.assert_array_equal(values, expected)
    for cut in range(len(names)):
        values, _ = read("".join(lines[cut:]), starts_with=names[0])
        assert values.tolist() == [[i, i] for i in range(not {"u", "y"} <= set(names[cut:]), 6)]


def test_the_order_of_pairs_is_stated_unless_the_log_shows_it(read):
    assumed, unfinished = read(">u:1\n>y:2\n>u:3\n>y:4\n>u:5\n")[1].warnings
    assert "taken to start with 'u'" in assumed
    assert unfinished.startswith("line 5: not a whole sample")
    values, log = read("Booting\n>y:2\n>u:1\n>y:4\n>u:3\n")
    assert (values.tolist(), log.warnings) == ([[1, 2], [3, 4]], [])


def test_signals_in_rows_are_reported(read):
    assert "wider than long" in read(("1.5," * 99 + "1\n") * 2, "1", "2")[1].warnings[0]


@pytest.mark.parametrize(
    ("seconds", "labels"),
    [
        (0.1, ["Time (100 ms)", "t_100ms", "t [0,1 s]", "t (0.1s)", "100 ms", "t (in 100 ms)"]),
        (1e-5, ["t [10us]", "t (10 \xb5s)", "t (1e-5 s)"]),
        (0.01, ["Time (1/100 s)", "t (10^-2 s)"]),
        (1e-3, ["t (x10^-3 s)", "t (10\u207b\xb3 s)", "t1_ms", "Time 2 (ms)", "t [ms] since start", "t/ms"]),
        (
            None,
            ["t (ms x 10)", "t (s/100)", "t x100 (ms)", "time_100_ms", "time10ms", "t (1/0 s)", "t (1/s)"],
        ),
    ],
)
def test_scaled_time_units(seconds, labels):
    assert [seconds_per_tick(label) for label in labels] == [pytest.approx(seconds)] * len(labels)


def test_flags_settle_what_is_ambiguous(read):
    assert read("u\ty\n1,234\t2\n", decimal=",")[0].tolist() == [[1.234, 2]]
    assert read("u\ty\n1,234\t2\n", decimal=".")[0].tolist() == [[1234, 2]]
    assert read("u;y\n1.234;2,5\n", decimal=",")[0].tolist() == [[1234, 2.5]]
    assert read("1,5\n2,5\n", "1", delimiter=",")[0].tolist() == [[1], [2]]
    assert read("1,5\n2,5\n", "1", delimiter=";")[0].tolist() == [[1.5], [2.5]]
    assert read("0,1\n5,6\n", "1", "2", skip_lines=1)[0].tolist() == [[5, 6]]
    assert read(CLEAN.encode("cp037"), encoding="cp037")[0].tolist() == VALUES


def test_an_endless_line_is_refused_without_reading_it_all():
    with pytest.raises(EstigenError, match="limit"):
        list(stream(iter(lambda: b"1" * 50_000, None)))


def test_a_change_far_below_the_head_is_read_by_the_same_rules(read):
    values, _ = read("u;y\n" + "1;2\n" * 70_000 + "1,5;\n3;4,25\n")
    np.testing.assert_array_equal(values[-3:], [[1, 2], [1.5, NAN], [3, 4.25]])
    with pytest.raises(EstigenError, match="line 70002"):
        read("u,y\n" + "1,2\n" * 70_000 + "1,2,3\n3,4\n")


@pytest.mark.parametrize(
    ("name", "stamps", "seconds"),
    [
        ("t (ms)", ["0", "10", "20"], 0.01),
        ("t_us", ["5", "255", "505"], 250e-6),
        ("t (100 ms)", ["0", "2", "4"], 0.2),
        ("t", ["0", "0.5", "1"], 0.5),
        ("t", ["0", "10", "20"], None),
        ("t", ["2024-02-29T23:59:59Z", "2024-03-01T00:00:01Z", "2024-03-01T01:00:03+01:00"], 2),
        ("t", ["23:59:59.5", "00:00:00.0", "00:00:00.5"], 0.5),
        ("t", ["01/02/2024 11:59:59 PM", "02/02/2024 12:00:00 AM", "02/02/2024 12:00:01 AM"], 1),
    ],
)
def test_the_sample_time(read, name, stamps, seconds):
    _, log = read(f"{name},u,y\n" + "".join(f"{stamp},1,2\n" for stamp in stamps), time=name)
    assert log.sample_time == seconds
    assert ("--time-unit" in " ".join(log.warnings)) == (name == "t" and ":" not in stamps[0])


def test_uneven_steps_gaps_and_reversals_are_reported(read):
    times = [0, 10, 20, 33, 40, 50, 100, 110, 105, 115]
    values, log = read("ms,u,y\n" + "".join(f"{time},1,2\n" for time in times), time="ms")
    assert len(values) == 10
    stalled, uneven, gap = log.warnings
    assert "first at sample 9" in stalled
    assert "2 of 9 steps" in uneven
    assert "1 gap in time, the first before sample 7; the longest is 0.05 s" in gap


@settings(max_examples=150)
@given(
    rows=st.lists(st.tuples(st.floats(-1e30, 1e30), st.floats(-1e4, 1e4)), min_size=1, max_size=8),
    delimiter=st.sampled_from([",", ";", "\t", " ", ", "]),
    comma=st.booleans(),
    style=st.sampled_from(["{!r}", "{:.17e}", "{:.3f}", "{:.0f}", "{:+.2E}"]),
    quoted=st.booleans(),
    above=st.sampled_from(["", "Test 7\n", "# a, b; c\n", "Gain: 2\nDate: 1.2.2024\n\n"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_forms_reads_back(rows, delimiter, comma, style, quoted, above, end, encoding):
    comma = comma and (quoted or "," not in delimiter)
    cells = [[style.format(value) for value in row] for row in rows]
    written = [[cell.replace(".", ",") if comma else cell for cell in row] for row in cells]
    lines = [delimiter.join(f'"{c}"' if quoted else c for c in row) for row in [["u", "y"], *written]]
    content = (above + "\n".join(lines) + "\n").replace("\n", end).encode(encoding)
    try:
        values = np.vstack(list(stream([content], live=False))).tolist()
    except EstigenError as refusal:
        assert "--decimal" in str(refusal)
        assert all(re.fullmatch(r"-?([1-9]\d{0,2}[.,]\d{3}|\d+)", cell) for row in written for cell in row)
    else:
        assert values == [[float(cell) for cell in row] for row in cells]


@pytest.mark.parametrize("count", [600, pytest.param(12_000, marks=pytest.mark.wide)])
def test_damage_gives_numbers_or_a_message_and_never_a_crash(count):
    rng = random.Random(count)
    seeds = [form if isinstance(form, bytes) else form.encode() for form in SAME.values()]
    outcomes = set()
    for _ in range(count):
        content = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 6)):
            at = rng.randrange(len(content) + 1)
            content[at : at + rng.choice([0, 1, 1, 9])] = rng.choices(
                b'\n\r\t ,;:."#-+e01uy\0\xff\xa0', k=rng.randint(0, 3)
            )
        columns = rng.choice([("u", "y"), ("1", "2"), ("y",), ("1",)])
        request = Request("-", columns, time=rng.choice([None, "1"]))
        blocks = bytes(content).splitlines(keepends=True)
        try:
            chunks = list(read_text(blocks, request, Findings(), live=rng.random() < 0.3))
            assert all(chunk.shape[1] == len(request.wanted) for chunk in chunks)
            outcomes.add("read")
        except EstigenError:
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}
