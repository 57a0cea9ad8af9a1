"""Instruments' exports, workbooks and array files."""

import datetime
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io

from codegen.study.logs.log import Log
from codegen.study.logs.request import Request
from pyref.errors import EstigenError
from tests.support import shared

U, Y = np.array([1.5, 1.234, -0.1]), np.array([1 / 3, np.nan, 1e-9])
BOTH = np.column_stack([U, Y])


def read(path, *columns, **options):
    log = Log(Request(str(path), columns or ("u", "y"), **options))
    return np.vstack(list(log)), log


@pytest.mark.parametrize(
    ("file", "columns", "rows", "first", "last", "sample_time"),
    [
        ("instruments/rigol_DS2072A.csv", ("ch1", "CH2"), 1400, [0.024, 0.008], [0.304, 0.312], 5e-6),
        (
            "instruments/twincat_scope_semicolon.csv",
            ("var_INT8", "func_scaled"),
            1000,
            [0, 1],
            [-25, -998],
            1e-3,
        ),
        (
            "instruments/twincat_scope_semicolon.csv",
            ("test space", "MAIN.var_BOOL"),
            1000,
            [0, 0],
            [999, 1],
            1e-3,
        ),
        (
            "instruments/labview_decimal_comma.lvm",
            ("Excitation", "Response (Trigger)"),
            10,
            [0.914018, 1.204792],
            [0.680572, 1.212775],
            3.90625e-5,
        ),
        (
            "instruments/px4_ulog2csv_actuator_controls_0_0.csv",
            ("control[0]", "control[7]"),
            3269,
            [-0.04677824, -1],
            [-0.04059265, -1],
            None,
        ),
        (
            "process/tclab_two_heaters.txt",
            ("Heater 1", "temperature 1 (degC)"),
            599,
            [0, 20.83],
            [70, 53.48],
            None,
        ),
        ("nist/Longley.dat", ("y", "x6"), 16, [60323, 1947], [70551, 1962], None),
    ],
)
def test_real_exports_need_no_flag(file, columns, rows, first, last, sample_time):
    values, log = read(shared(f"data/{file}"), *columns)
    assert len(values) == rows
    np.testing.assert_allclose(values[[0, -1]], [first, last], rtol=1e-6)
    assert log.sample_time == sample_time
    assert log.warnings == []


def test_px4_time_is_in_microseconds_and_uneven():
    path = shared("data/instruments/px4_ulog2csv_actuator_controls_0_0.csv")
    _, log = read(path, "control[0]", time="timestamp")
    assert log.sample_time == pytest.approx(0.021, rel=0.01)
    assert [warning[:8] for warning in log.warnings] == ["uneven s", "6 gaps i"]


def test_twincat_channels_at_two_rates(tmp_path):
    path = tmp_path / "scope.csv"
    path.write_text(
        "Name\tp\nFile\tC:\\p.csv\nStarttime of export\t1\tMontag\nEndtime of export\t2\tMontag\n\n\n"
        "Name\tu\ty\tName\tfast\nSampleTime[ms]\t1\t1\tSampleTime[ms]\t0,5\n\n"
        "0\t1\t2,5\t0\t7\n1\t3\t4,5\t0,5\t8\n \t \t \t1\t9\nEOF\n"
    )
    values, log = read(path, time="time")
    assert (values.tolist(), log.sample_time, log.warnings) == ([[1, 2.5], [3, 4.5]], 1e-3, [])
    assert read(path, "fast")[0].ravel().tolist() == [7, 8, 9]
    with pytest.raises(EstigenError, match="line 11: the channels were sampled at different times"):
        read(path, "u", "fast")


def test_labview_segments_are_joined(tmp_path):
    segment = (
        "\t\nChannels\t2\t\t\nSamples\t2\t2\t\nX_Dimension\tTime\tTime\t\nX0\t0\t0\t\nDelta_X\t0,5\t0,5\t\n"
        "***End_of_Header***\t\t\t\nX_Value\tu\ty\tComment\n\t1,5\t2\tstart\n\t3\t4,5\n"
    )
    path = tmp_path / "two.lvm"
    path.write_text("LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n" + 2 * segment)
    values, log = read(path)
    assert (values.tolist(), log.sample_time) == ([[1.5, 2], [3, 4.5]] * 2, 0.5)


def test_tektronix_settings_beside_the_samples(tmp_path):
    path = tmp_path / "F0000CH1.CSV"
    path.write_text("Record Length,2.5e3,,-0.2,1.5,\nSource,CH1,,-0.1,2.5,\n,,,0.0,3.5,\n,,,0.1,4.5,\n")
    assert read(path, "5")[0].ravel().tolist() == [1.5, 2.5, 3.5, 4.5]


def save_workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_a_title_units_and_dates(tmp_path):
    stamps = [datetime.datetime(2024, 1, 1, 0, 0, 2 * i) for i in range(3)]
    samples = [[t, u, None if np.isnan(y) else y] for t, u, y in zip(stamps, U, Y, strict=True)]
    rows = [["Bench 4"], [], ["when", "U", "Y"], [None, "V", "A"], *samples]
    values, log = read(save_workbook(tmp_path / "a.xlsx", notes=[["nothing"]], data=rows), time="when")
    np.testing.assert_array_equal(values, BOTH)
    assert (log.sample_time, log.missing_rows) == (2, 1)


def test_two_fitting_sheets_need_a_choice(tmp_path):
    path = save_workbook(tmp_path / "a.xlsx", cold=[["u", "y"], [1, 2]], hot=[["u", "y"], [3, "4,5"]])
    with pytest.raises(EstigenError, match="--sheet"):
        read(path)
    assert read(path, sheet="HOT")[0].tolist() == read(path, sheet="2")[0].tolist() == [[3, 4.5]]


def test_numpy_files(tmp_path):
    np.save(tmp_path / "plain.npy", BOTH)
    np.save(tmp_path / "named.npy", np.rec.fromarrays([U, Y], names="u,y"))
    np.savez(tmp_path / "several.npz", U=U, y=Y[:, None], both=BOTH)
    for file, columns in [
        ("plain.npy", ("1", "2")),
        ("named.npy", ("u", "y")),
        ("several.npz", ("u", "y")),
        ("several.npz", ("both",)),
        ("several.npz", ("both:1", "both:2")),
    ]:
        np.testing.assert_array_equal(read(tmp_path / file, *columns)[0], BOTH)


def test_signals_in_rows_are_turned_and_reported(tmp_path):
    np.save(tmp_path / "wide.npy", np.arange(400.0).reshape(2, 200))
    values, log = read(tmp_path / "wide.npy", "1", "2")
    assert values[1].tolist() == [1, 201]
    assert "wider than long" in log.warnings[0]


@pytest.mark.parametrize("samples", [3, 100])
def test_a_short_matrix_with_its_signals_in_rows(tmp_path, samples):
    data = np.arange(2.0 * samples).reshape(2, samples)
    scipy.io.savemat(tmp_path / "a.mat", {"data": data})
    values, log = read(tmp_path / "a.mat", "data:1", "data:2")
    assert values.tolist() == data.T.tolist()
    assert "wider than long" in log.warnings[0]
    np.savez(tmp_path / "a.npz", x=data, y=[7, 8])
    values, log = read(tmp_path / "a.npz", "x", "y")
    assert (values.shape, log.warnings) == ((2, samples + 1), [])


def test_a_note_in_a_workbook_is_no_comment(tmp_path):
    book = openpyxl.Workbook()
    for row in (["note", "u", "y"], ["# on", 1, 2], [None, 3, 4], ["# a remark"], ["# off", 5, 6]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx")[0].tolist() == [[1, 2], [3, 4], [5, 6]]


@pytest.mark.parametrize("version", ["4", "5"])
def test_matlab_files(tmp_path, version):
    variables = {"u": U, "y": Y} if version == "4" else {"run": {"u": U, "y": Y}, "note": "text"}
    scipy.io.savemat(tmp_path / "a.mat", variables | {"Ts": 0.25}, format=version)
    values, log = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(values, BOTH)
    assert log.sample_time == 0.25


def save_version_7_3(path, variables):
    """As MATLAB lays it out. A list is an array of structures."""

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                store(node, field, member)
        elif isinstance(value, list):
            node, kind, hidden = group.create_group(name), "struct", group.file.require_group("#refs#")
            for field in value[0]:
                places = [[store(hidden, str(len(hidden)), element[field]).ref] for element in value]
                node.create_dataset(field, data=places, dtype=h5py.ref_dtype)
        else:
            kind = "char" if isinstance(value, str) else "double"
            values = np.array(list(map(ord, value)), "u2") if kind == "char" else value
            node = group.create_dataset(name, data=np.atleast_2d(values).T)
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as root:
        for name, value in variables.items():
            store(root, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


@pytest.mark.parametrize("save", [save_version_7_3, scipy.io.savemat])
def test_structures_and_dspace_channels_in_either_version(tmp_path, save):
    channels = [{"Name": "volts", "Data": U}, {"Name": "speed", "Data": Y}]
    runs = [{"u": Y}, {"u": U}]
    variables = {
        "rec": {"Y": channels},
        "runs": runs,
        "meas": {"y": Y, "note": "text"},
        "both": BOTH,
        "Ts": 0.25,
    }
    save(tmp_path / "a.mat", variables)
    for columns in (("volts", "rec.Y.speed"), ("runs(2).u", "meas.y"), ("both",)):
        values, log = read(tmp_path / "a.mat", *columns)
        np.testing.assert_array_equal(values, BOTH)
        assert log.sample_time == 0.25
    with pytest.raises(EstigenError, match="no column 'note'"):
        read(tmp_path / "a.mat", "note")
    (tmp_path / "a.mat").write_bytes((tmp_path / "a.mat").read_bytes()[:-20])
    with pytest.raises(EstigenError, match="damaged"):
        read(tmp_path / "a.mat", "both")


def test_a_version_7_3_file_that_matlab_wrote():
    path = Path(scipy.io.__file__).parent / "matlab/tests/data/testhdf5_7.4_GLNX86.mat"
    assert read(path, "testdouble")[0].ravel() == pytest.approx(np.arange(9) * np.pi / 4)


@pytest.mark.parametrize(
    ("y", "message"),
    [(np.ones(4), "but 'y' has 4"), (U * 1j, "complex"), (np.array([{}, {}, {}]), "more than plain numbers")],
)
def test_arrays_that_are_no_signal(tmp_path, y, message):
    np.savez(tmp_path / "a.npz", u=U, y=y)
    with pytest.raises(EstigenError, match=message):
        read(tmp_path / "a.npz")


def test_truncated_and_absent_files(tmp_path):
    np.save(tmp_path / "a.npy", BOTH)
    scipy.io.savemat(tmp_path / "a.mat", {"u": U, "y": Y})
    for path in (tmp_path / "a.npy", tmp_path / "a.mat", save_workbook(tmp_path / "a.xlsx", a=[[1, 2]])):
        path.write_bytes(path.read_bytes()[:-20])
        with pytest.raises(EstigenError, match="damaged"):
            read(path, "1", "2")
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(EstigenError, match="cannot read"):
            read(path)
