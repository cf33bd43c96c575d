import io
import signal
import subprocess
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version

import pytest
from command_line import napari_sdd, refusal

import napari_sdd as sdd
from napari_sdd import cli
from napari_sdd.cli import commands, terminal
from napari_sdd.cli.program import build, command, run
from napari_sdd.feedback import memory_remedy, note, progress, warn
from napari_sdd.io import samples
from napari_sdd.io.files import atomic_write
from napari_sdd.settings import File, Settings, declared, setting

HEAVY = {"numpy", "scipy", "pandas", "numba", "matplotlib", "napari", "qtpy", "dask", "shapely", "networkx"}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "napari_sdd", "layout", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & HEAVY


def test_bad_input_ends_the_process_with_status_2_and_one_line(tmp_path):
    command = [sys.executable, "-m", "napari_sdd", "layout", "absent.nrrd", "-o", "map.png"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "absent.nrrd" in done.stderr


def test_version_and_the_list_of_commands():
    assert napari_sdd("--version") == (0, f"napari-sdd {version('napari-sdd')}\n", "")
    assert all(f"\n  {each.name} " in napari_sdd().out for each in commands.COMMANDS)
    assert "No such command" in refusal("flatten")


@dataclass(frozen=True)
class TrialSettings(Settings):
    tables: File = setting(None, "Some files.", repeated=True)
    names: tuple[str, ...] = setting((), "Some names.", needs="tables")
    count: int = setting(3, "A number.", minimum=1, needs="tables")
    tidy: bool = setting(True, "A switch.")


def test_a_declared_option_is_a_flag_and_only_what_is_typed_is_passed_on(capsys):
    calls = []

    @command(TrialSettings)
    def trial(options):
        calls.append(options)

    typed = "trial --tables a,b.csv --tables c.csv --names x,y --names z --no-tidy"
    assert run([trial], typed.split()) == 0
    assert run([trial], ["trial", "--count", "3"]) == run([trial], [*typed.split(), "--count", "0"]) == 2
    assert calls == [{"tables": ["a,b.csv", "c.csv"], "names": ["x", "y", "z"], "tidy": False}]
    assert capsys.readouterr().err.splitlines() == [
        "Error: Give --tables as well, or --count would have no effect.",
        "Error: --count must be a whole number from 1; got 0.",
    ]


@pytest.mark.parametrize(
    ("name", "functions"),
    [
        ("layout", "read_atlas read_network read_values measure trace flatten flatten_together slice_figure"),
        ("embed", "embed"),
        ("series", "embed_series"),
        ("compare", "compare"),
        ("correlate", "correlate"),
        ("connectome", "count_streamlines"),
        ("neurites", "read_neurites"),
    ],
)
def test_a_command_has_every_option_of_its_functions(name, functions):
    flags = {each.name for each in build(commands.COMMANDS).commands[name].params}
    for function in functions.split():
        assert declared(getattr(sdd, function).settings).keys() <= flags


@command()
def job(options):
    for done in (1, 2):
        progress("Counting", done, 4)
    note("A routine remark.")
    warn("An assumption.")
    terminal.say("A result.")


@pytest.mark.parametrize(("quiet", "lines"), [(60, ""), (0, "Counting: 25%\nCounting: 50%\n")])
def test_a_log_gets_progress_only_from_a_long_job(capsys, monkeypatch, quiet, lines):
    monkeypatch.setattr(terminal, "QUIET_SECONDS", quiet)
    assert run([job], ["job"]) == 0
    assert capsys.readouterr() == ("A result.\n", f"{lines}Warning: An assumption.\n")


def test_a_terminal_gets_a_bar_that_makes_way_for_notes(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    run([job], ["job"])
    assert "Counting:" in screen.getvalue()
    assert screen.getvalue().endswith(" \r\x1b[33m\x1b[1mWarning:\x1b[0m An assumption.\n")


@pytest.fixture
def _ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
@pytest.mark.parametrize("library", ["passes it on", "swallows it", "raises another"])
def test_ctrl_c_stops_cleanly_whatever_a_library_does_with_it(tmp_path, capsys, monkeypatch, library):
    @command()
    def write(options):
        with atomic_write(tmp_path / "map.svg"):
            with suppress(*([] if library == "passes it on" else [KeyboardInterrupt])):
                signal.raise_signal(signal.SIGINT)
            if library == "raises another":
                raise SystemError
            progress("Going on")

    monkeypatch.setattr(commands, "COMMANDS", [write])
    assert cli.main(["write"]) == 130
    assert (capsys.readouterr().err, list(tmp_path.iterdir())) == ("Stopped.\n", [])
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


START_UP = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "click" and signal.raise_signal({}))
from napari_sdd.cli import main
sys.exit(main(["--help"]))
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_during_start_up_is_clean(number):
    done = subprocess.run(
        [sys.executable, "-c", START_UP.format(int(number))], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (128 + number, "Stopped.\n")


def test_running_out_of_memory_gives_the_remedy_of_the_step_that_did(capsys):
    @command()
    def read(options):
        with memory_remedy("Use a coarser atlas."), memory_remedy("Keep the strongest edges."):
            raise MemoryError

    assert run([read], ["read"]) == 1
    assert capsys.readouterr().err == "Error: There is not enough memory. Keep the strongest edges.\n"


@pytest.mark.parametrize("after", [["--transparent", "-o", "a.svg"], ["--output=a.svg"], ["-o", "a.svg"], []])
def test_an_option_is_not_taken_for_a_forgotten_value(after):
    said = refusal("layout", samples.VOLUME, "--bar-title", *after)
    assert said == "Error: --bar-title needs a value. See 'napari-sdd layout --help'."


def test_the_last_of_two_values_counts_with_a_warning_and_o_takes_an_equals_sign(tmp_path):
    figure = tmp_path / "map.svg"
    outcome = napari_sdd("layout", samples.VOLUME, "--width", "85", "--width=120", f"-o={figure}")
    assert "--width takes one value, so 120 replaces 85." in outcome.err
    assert 'width="120' in figure.read_text()
