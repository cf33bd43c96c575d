"""What `help` and editors show of the public functions."""

import doctest
import inspect
import re
import runpy
from importlib.metadata import version

import pytest
from manual import ROOT, gallery
from mypy import api as mypy

import napari_sdd
from napari_sdd.settings import declared

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "make_stub.py"))
FUNCTIONS = [name for name in napari_sdd.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_help_describes_every_option_and_the_result(name):
    function = getattr(napari_sdd, name)
    parameters, _, rest = inspect.getdoc(function).partition("\nReturns\n")
    wanted = set(inspect.signature(function).parameters)
    if "settings" in wanted:
        wanted = wanted - {"settings"} | set(declared(function.settings))
    assert sorted(re.findall(r"^(\w+) : ", parameters, re.MULTILINE)) == sorted(wanted)
    assert rest.splitlines()[1] == function.__annotations__["return"].removeprefix("pd.")


@pytest.mark.filterwarnings("ignore::napari_sdd.InputWarning")
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_example_runs(name, tmp_path, monkeypatch):
    gallery.furnish(tmp_path)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(napari_sdd, name).__doc__, {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert failed == 0 and tried > 1


def test_the_stub_is_current():
    assert SCRIPT["STUB"].read_text(encoding="utf-8") == SCRIPT["stub"](), "run scripts/make_stub.py"


def test_mypy_rejects_misspelt_names_keywords_and_choices(tmp_path):
    (tmp_path / "sdd.pyi").write_text(SCRIPT["STUB"].read_text(encoding="utf-8"), encoding="utf-8")
    calls = [
        'flatten("a", view="sagittal", top=50)',
        'flatten("a", veiw=1)',
        'flatten("a", view="up")',
        "flaten(1)",
    ]
    (tmp_path / "user.py").write_text("import sdd\n" + "".join(f"sdd.{call}\n" for call in calls))
    # The stub is checked alone, since following its imports would take a minute.
    options = [
        "--follow-imports=skip",
        "--ignore-missing-imports",
        f"--cache-dir={tmp_path}",
        "--config-file=",
    ]
    report = mypy.run([*options, str(tmp_path / "user.py"), str(tmp_path / "sdd.pyi")])[0]
    assert re.findall(r"user.py:(\d): error", report) == ["3", "4", "5"]


def test_the_version_is_the_installed_one():
    assert napari_sdd.__version__ == version("napari-sdd")
