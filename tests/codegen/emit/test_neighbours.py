"""`generate` beside other modules, and under names that Windows cannot hold."""

import pytest

from tests.support import estigen


@pytest.fixture
def generate(tmp_path):
    def run(name, *flags):
        return estigen("generate", "--name", name, "--n", 1, "--estimator", "rls", "-o", tmp_path, *flags)

    return run


@pytest.mark.parametrize(
    ("first", "second", "format_name", "clash"),
    [
        ("motor", "motor_set", "c", "motor_set_theta in C"),
        ("motor_set", "motor", "arduino", "motor_set_theta in C"),
        ("motor", "motor_status", "c", "motor_status_t in C"),
        ("motor", "motor_state", "st", "motor_state in Structured Text"),
        ("motor_selftest", "motor", "plcopen", "motor_SelfTest in Structured Text"),
        ("motor", "motor_example", "scl", "motor_example in Structured Text"),
    ],
)
def test_a_neighbour_whose_names_clash_is_warned_of(generate, first, second, format_name, clash):
    assert generate(first, "--format", format_name).err == ""
    done = generate(second, "--format", format_name, "--json")
    (warning,) = done.json["warnings"]
    assert (done.code, done.err) == (0, f"warning: {warning}\n")
    assert f"the module {first}," in warning and clash in warning


def test_a_name_that_differs_only_in_case_is_warned_of_or_refused(generate, tmp_path):
    generate("motor")
    one_file = (tmp_path / "Motor.h").exists()
    done = generate("Motor")
    assert "also holds the module motor, and both define MOTOR_" in done.err
    assert (done.code, "belongs to the module motor" in done.err) == ((2, True) if one_file else (0, False))


def test_other_neighbours_are_no_cause_for_a_warning(generate, tmp_path):
    (tmp_path / "motor_set.h").write_text("/* motor_set: the user's own */")
    for name in ("motor", "motor_left", "motors", "pump", "motor"):
        assert generate(name).err == generate(name, "--format", "st", "--example").err == ""


@pytest.mark.parametrize("format_name", ["st", "scl"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_module_and_anothers_example_never_overwrite_each_other(generate, tmp_path, format_name, order):
    first, second = ("motor", "motor_example")[::order]
    generate(first, "--format", format_name, "--example")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = generate(second, "--format", format_name, "--example", "--force")
    assert done.code == 2 and f"motor_example.{format_name} belongs to the module {first}." in done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_taking_over_the_folders_build_files_is_warned_of(generate):
    generate("motor", "--cmake", "--example")
    assert generate("motor", "--cmake", "--example", "--forgetting", 0.9).err == ""
    assert "CMakeLists.txt, main.c served the module motor" in generate("pump", "--cmake", "--example").err


@pytest.mark.parametrize("name", ["aux", "Con", "nul", "prn", "com1", "LPT9"])
def test_a_name_that_windows_reserves_is_warned_of(generate, name):
    assert f"Windows reserves the name {name}" in generate(name, "--check").err
    assert generate(f"{name}0x", "--check").err == ""
