"""Whatever a user's code depends on, a checkpoint never passes an old result for a new one."""

import importlib
import os
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
import pytest

import datafeeds
import models
import strategies
from backtest import Backtest, read_study
from backtest.engine import scheduling
from backtest.engine.checkpoints import CheckpointWarning
from tests.backtest.toys import Constant, assert_same

pytestmark = pytest.mark.filterwarnings("error::backtest.engine.checkpoints.CheckpointWarning")

MODEL = """
import os
import pandas as pd
import models

{top}

class Mine(models.Model):
    def predict(self, history, target):
        {body}
        # Neither the first month nor the last shows the change, unless it is `always` there.
        shown = {always} or str(history.month) == "1990-03"
        return models.Normal([1e-4 * (value if shown else 1)], [[1e-4]])
"""


def study(chosen, allocators=(), **changes):
    settings = {"maturities": [24], "start": "1990-01", "end": "1990-06"} | changes
    return Backtest(datafeeds.sample(), chosen, allocators, **settings)


def source(body, top="", always=False):
    return MODEL.format(body=body, top=top, always=always)


class Project:
    """A folder of the user's modules."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"

    def write(self, files):
        for name, text in files.items():
            (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (self.folder / name).write_text(text)
        importlib.invalidate_caches()

    def restart(self):
        for name in [n for n in sys.modules if n.split(".")[0] in ("mine", "mylib", "helper")]:
            del sys.modules[name]

    def run(self, n_jobs=1):
        mine = importlib.import_module("mine")
        return study(mine.Mine()).run(n_jobs, checkpoints=self.cache).forecasts["mean"].max()


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    yield (project := Project(tmp_path))
    project.restart()


PACKAGE = {
    "mine.py": source("from mylib.config import MONTHS as value"),
    "mylib/__init__.py": "",
    "mylib/config.py": "MONTHS = 12",
}
EDITS = {
    "package": PACKAGE,
    "helper's import": PACKAGE
    | {
        "mine.py": source("import helper; value = helper.MONTHS"),
        "helper.py": "from mylib.config import MONTHS",
    },
    "query": {
        "mine.py": source(
            "value = len(pd.DataFrame({'x': range(99)}).query('x < @MONTHS'))", "MONTHS = 12"
        )
    },
    "globals": {"mine.py": source("value = globals()['MONTHS']", "MONTHS = 12")},
    "function attribute": {"mine.py": source("value = f.MONTHS", "def f(): ...\nf.MONTHS = 12")},
}


def edited(files):
    return {name: text.replace("MONTHS = 12", "MONTHS = 24") for name, text in files.items()}


@pytest.mark.parametrize("files", EDITS.values(), ids=EDITS)
def test_an_edit_to_any_module_is_noticed_in_whatever_month_it_shows(project, files):
    project.write(files)
    assert project.run() == pytest.approx(12e-4)
    project.restart()
    assert project.run() == pytest.approx(12e-4)
    project.restart()
    project.write(edited(files))
    with pytest.warns(CheckpointWarning, match="Mine again: the model or its code has changed"):
        assert project.run() == pytest.approx(24e-4)


def test_a_module_that_only_a_worker_imported_is_watched_and_the_worker_replaced(project):
    project.write(PACKAGE)
    assert project.run(2) == pytest.approx(12e-4)
    assert "mylib" not in sys.modules
    project.write(edited(PACKAGE))
    with pytest.warns(CheckpointWarning, match=r"config\.py"):
        assert project.run(2) == pytest.approx(24e-4)


def test_a_module_imported_in_one_early_month_stays_watched_after_a_resume(project):
    body = "value = __import__('helper').MONTHS if history.month.month == 3 else 1"
    project.write(files := {"mine.py": source(body), "helper.py": "MONTHS = 12"})
    study(importlib.import_module("mine").Mine(), end="1990-04").run(checkpoints=project.cache)
    project.restart()
    project.run()
    project.restart()
    project.write(edited(files))
    with pytest.warns(CheckpointWarning, match=r"helper\.py"):
        assert project.run() == pytest.approx(24e-4)


@pytest.mark.parametrize("ran_before", [True, False])
@pytest.mark.parametrize(
    "helper",
    ["MONTHS = 12\ndef get(): return MONTHS", "def get():\n MONTHS = 12\n return MONTHS"],
    ids=["constant", "function"],
)
def test_a_helper_that_a_notebook_still_holds_is_not_taken_for_its_file(
    project, helper, ran_before
):
    files = {"mine.py": source("import helper; value = helper.get()"), "helper.py": helper}
    project.write(files)
    importlib.import_module("helper")
    if ran_before:
        project.run()
    project.write({"helper.py": edited(files)["helper.py"]})
    with warnings.catch_warnings(record=True, action="always") as heard:
        assert project.run() == pytest.approx(12e-4)
    assert any("reload it" in str(warning.message) for warning in heard) == ran_before
    importlib.reload(sys.modules["helper"])
    with pytest.warns(CheckpointWarning, match=r"helper\.py"):
        assert project.run() == pytest.approx(24e-4)


def test_a_copied_project_is_judged_by_its_own_files(project, monkeypatch):
    project.write(PACKAGE)
    project.run()
    project.restart()
    project.write({f"copy/{name}": text for name, text in edited(PACKAGE).items()})
    monkeypatch.syspath_prepend(project.folder / "copy")
    with pytest.warns(CheckpointWarning, match=r"config\.py"):
        assert project.run() == pytest.approx(24e-4)


def test_a_study_file_resumes_after_a_move_and_notices_an_edit_there(project, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    text = 'market = "sample"\nmodels = ["moved.py:Mine"]\nmaturities = [24]\nstart = "1990-01"'
    code = EDITS["globals"]["mine.py"]

    def run(folder):
        for name in [name for name in sys.modules if name.startswith("_study_")]:
            monkeypatch.delitem(sys.modules, name)
        result = read_study(project.folder / folder / "study.toml").run(checkpoints=project.cache)
        return result.forecasts["mean"].max()

    project.write({"a/study.toml": text, "a/moved.py": code})
    run("a")
    (project.folder / "a").rename(project.folder / "b")
    assert run("b") == pytest.approx(12e-4)
    project.write(edited({"b/moved.py": code}))
    with pytest.warns(CheckpointWarning, match=r"moved\.py"):
        assert run("b") == pytest.approx(24e-4)


def test_an_edit_leaves_built_in_models_alone(project):
    project.write(PACKAGE)
    importlib.import_module("mylib.config")
    first = study(models.EH(), strategies.SignRule()).run(checkpoints=project.cache)
    project.write(edited(PACKAGE))
    assert_same(first, study(models.EH(), strategies.SignRule()).run(checkpoints=project.cache))


def cell(text):
    """Names defined as a notebook does: with no file, and so pickled whole."""
    scope = {"__name__": "a_notebook"}
    exec(text, scope)
    return scope


@pytest.mark.parametrize("seconds", [0, 10])
def test_a_notebooks_global_is_read_afresh_and_not_from_the_pickle(tmp_path, monkeypatch, seconds):
    monkeypatch.setattr(scheduling, "SECONDS", seconds)
    scope = cell(source("value = globals()['MONTHS']", "MONTHS = 12", always=True))
    first = study(scope["Mine"]()).run(checkpoints=tmp_path)
    assert_same(first, study(scope["Mine"]()).run(checkpoints=tmp_path))
    scope["MONTHS"] = 24
    with pytest.warns(CheckpointWarning, match="comes out differently"):
        result = study(scope["Mine"]()).run(checkpoints=tmp_path)
    assert result.forecasts["mean"].tolist() == pytest.approx([24e-4] * 6)


def knob():
    return float(os.environ["KNOB"])


class Reads(Constant):
    def predict(self, history, target):
        return super().predict(history, target).rescaled(shift=1e-3 * knob())


class LongWindow(Constant):
    """The first month has too little data to show the window."""

    def predict(self, history, target):
        months = min(history.month.month, 1 + knob())
        return super().predict(history, target).rescaled(shift=1e-3 * months)


class ReadsOnce(Constant):
    def predict(self, history, target):
        self.level = 0.9 * self.level if hasattr(self, "level") else knob()
        return super().predict(history, target).rescaled(shift=1e-3 * self.level)


class Refits(Constant):
    level = 0.0

    def predict(self, history, target):
        if history.month.month == 1:
            self.level = knob()
        return super().predict(history, target).rescaled(shift=1e-3 * self.level)


class FitsOnce(LongWindow):
    """Its first month cannot show the change, as that of `Refits` must."""

    def predict(self, history, target):
        self.fit = getattr(self, "fit", len(history))
        return super().predict(history, target)


class Decays(Constant):
    level = 0.0

    def predict(self, history, target):
        self.level = 1 + self.level / (1 + knob())
        return super().predict(history, target).rescaled(shift=1e-3 * self.level)


class Tails(models.Model):
    """Only the shape changes."""

    def predict(self, history, target):
        return models.Draws(0.01 * (-1) ** knob() * np.array([-2.0, 1.0, 1.0]))


class InMarch(models.Combination):
    def weights(self, record, target):
        return [1, 0] if record.history.month.month == 3 else [0, 1]


class Learns(models.Combination):
    def weights(self, record, target):
        first = 1 / (2 + knob() * len(record))
        return [first, 1 - first]


class Holds(strategies.Allocator):
    def allocate(self, density, context):
        return [0.1 * knob()]


class HoldsOnce(strategies.Allocator):
    weight = None

    def allocate(self, density, context):
        self.weight = self.weight or 0.1 * knob()
        return [self.weight]


def spread(history, target):
    return history.yields(60)[60] - knob() * history.yields(12)[12]


STUDIES = {
    "model": lambda: study(Reads()),
    "late months": lambda: study(LongWindow()),
    "first month": lambda: study(ReadsOnce()),
    "yearly refit": lambda: study(Refits()),
    "late months of a kept fit": lambda: study(FitsOnce()),
    "recursion": lambda: study(Decays()),
    "shape": lambda: study(Tails()),
    "predictor": lambda: study(models.Regression([spread])),
    "member": lambda: study(InMarch([Reads(), models.EH()])),
    "nested": lambda: study(models.BMA([models.EqualWeight([Reads(), models.EH()]), models.EH()])),
    "weights": lambda: study(Learns([models.RandomWalk(), models.EH()])),
    "allocator": lambda: study(models.EH(), Holds()),
    "allocator's first month": lambda: study(models.EH(), HoldsOnce(), warmup=2),
}


@pytest.mark.parametrize("end", ["1990-06", "1990-08"], ids=["finished", "longer"])
@pytest.mark.parametrize("make", STUDIES.values(), ids=STUDIES)
def test_an_environment_variable_is_noticed(tmp_path, monkeypatch, make, end):
    monkeypatch.setenv("KNOB", "1")
    first = make().run(checkpoints=tmp_path)
    assert_same(first, make().run(checkpoints=tmp_path))
    monkeypatch.setenv("KNOB", "2")
    changed = make().replace(end=end)
    with pytest.warns(CheckpointWarning, match="comes out differently|a member that holds"):
        result = changed.run(checkpoints=tmp_path)
    assert_same(result, changed.run())
    assert_same(result, changed.run(checkpoints=tmp_path))


def test_a_combination_notices_a_member_that_another_study_computed_again(tmp_path, monkeypatch):
    monkeypatch.setenv("KNOB", "1")
    combined = study([Reads(), InMarch([Reads(), models.EH()])])
    combined.run(checkpoints=tmp_path)
    monkeypatch.setenv("KNOB", "2")
    with pytest.warns(CheckpointWarning, match="Reads again"):
        study(Reads()).run(checkpoints=tmp_path)
    with pytest.warns(CheckpointWarning, match="InMarch again: a member"):
        assert_same(combined.run(checkpoints=tmp_path), combined.run())


class AtOneHorizon(Constant):
    def predict(self, history, target):
        shown = target.horizon == 3 or history.month.month == 3
        return super().predict(history, target).rescaled(shift=1e-3 * knob() * shown)


def test_workers_see_a_new_environment_and_one_horizon_refutes_all(tmp_path, monkeypatch):
    monkeypatch.setenv("KNOB", "1")
    study(AtOneHorizon(), horizons=[1, 3]).run(2, checkpoints=tmp_path)
    assert len(list(tmp_path.iterdir())) == 2
    monkeypatch.setenv("KNOB", "2")
    longer = study(AtOneHorizon(), horizons=[1, 3], end="1990-08")
    with pytest.warns(CheckpointWarning, match="comes out differently"):
        assert_same(longer.run(2, checkpoints=tmp_path), longer.run())


SCRIPT = """
import datafeeds
from backtest import Backtest, read_study
study = Backtest(datafeeds.sample(), [Mine()], maturities=[24], start="1990-01", end="1990-06")
print(round(1e4 * study.run(checkpoints="cache").forecasts["mean"].max()))
"""


def run_script(folder, text, **variables):
    (folder / "script.py").write_text(text + SCRIPT)
    command, variables = [sys.executable, "script.py"], os.environ | variables
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return int(done.stdout), "again" in done.stderr


def test_a_scripts_constants_are_watched_and_the_rest_of_it_may_be_edited(tmp_path):
    text = source("value = globals()['MONTHS']", "MONTHS = 12")
    assert run_script(tmp_path, text) == (12, False)
    assert run_script(tmp_path, text + "other = models.EH()\n") == (12, False)
    assert run_script(tmp_path, text.replace("= 12", "= 24")) == (24, True)


def test_numpy_on_pythonpath_is_not_the_users_code(tmp_path):
    # Linked file by file, so that no path leads back to where it was installed.
    home, libs = Path(np.__file__).parents[1], tmp_path / "libs"
    for file in home.glob("numpy*/**/*"):
        if file.is_file() and not {"tests", "__pycache__"} & set(file.relative_to(home).parts):
            (link := libs / file.relative_to(home)).parent.mkdir(parents=True, exist_ok=True)
            try:
                link.hardlink_to(file)
            except OSError:
                link.write_bytes(file.read_bytes())
    top = f"import numpy as np\nassert np.__file__.startswith({str(libs)!r})"
    text = source("value = np.median([1, 12, 20])", top)
    assert run_script(tmp_path, text, PYTHONPATH=str(libs)) == (12, False)


@pytest.mark.parametrize("place", ["libs", ".", ".venv/lib/python3/site-packages"])
def test_a_library_is_not_the_users_code_wherever_it_was_installed(project, monkeypatch, place):
    library = """
        import threading
        LOCK = threading.Lock()
        def months():
            with LOCK:
                return 12
    """
    files = {
        "mine.py": source("value = months()", "from mylib import months"),
        f"{place}/mylib/__init__.py": textwrap.dedent(library),
    }
    if "site-packages" not in place:
        files[f"{place}/mylib-1.0.dist-info/RECORD"] = "mylib/__init__.py,,\n"
    project.write(files)
    monkeypatch.syspath_prepend(project.folder / place)
    # A lock is equal to nothing, so this resumes only if the library is not looked into.
    assert project.run() == project.run() == pytest.approx(12e-4)
    project.restart()
    project.write({"mine.py": files["mine.py"].replace("months()", "2 * months()")})
    with pytest.warns(CheckpointWarning, match="code has changed"):
        assert project.run() == pytest.approx(24e-4)
