"""The examples and the manual use the public interface, and every promised path imports."""

import ast
import re
from importlib import import_module

import pytest

from _bondbacktest import PACKAGES
from tests.test_docs import BLOCK, PAGES, ROOT, name
from tests.test_public import LISTED, MODULES

PUBLIC = {*MODULES, *re.findall(r"^[\w.]+", LISTED.read_text(encoding="utf-8"), re.MULTILINE)}
KEPT = {
    "datafeeds.folders": "data_folder",
    "datafeeds.tables": "read_tables",
    "backtest.evaluation.text": "stars",
    "models.inference.least_squares": "least_squares with_constant",
    "models.inference.hac": "standard_errors",
    "models.affine": "ACM JSZ AffineFit BayesianJSZ ConvergenceWarning ExtendedLikelihood "
    "ForecastLoss MaximumLikelihood ReducedRank SpannedMacro UnspannedMacro YieldLoss",
    "models.combinations": "BMA BestModel Combination EqualWeight LossOptimal OptimalPool "
    "UncertaintySwitch UtilityWeighted",
    "models.densities": "Copula Density Draws Mixture Normal NormalMixture StudentT",
    "models.latent": "A0 A1 A2 A3 AFNS AngPiazzesi BayesianA0 LatentFactorModel Parameter System",
    "models.macro_finance": "IndependentFactors ShiftingEndpoints TaylorRule",
    "models.regressions": "LudvigsonNg Regression",
    "models.yields": "AR BVAR VAR DieboldLi ForwardRegression RandomWalk StockWatson",
}


def internals(code):
    """What the code imports from our packages, or reaches through them, that is not listed."""
    nodes, used, modules = list(ast.walk(ast.parse(code))), set(), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{node.module}.{alias.name}" if hasattr(node, "module") else alias.name
                used.add(path)
                if path in MODULES:
                    modules[alias.asname or alias.name] = path
    for node in nodes:
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) in modules:
            used.add(f"{modules[owner]}.{node.attr}")
    ours = {path for path in used if path.partition(".")[0] in PACKAGES}
    return {path for path in ours - PUBLIC if not path.endswith("__")}


def test_an_internal_is_noticed():
    code = "import models, datafeeds.panel\nfrom backtest.engine import loop\nmodels.EH, models.eh"
    assert internals(code) == {"datafeeds.panel", "backtest.engine.loop", "models.eh"}


def test_examples_import_only_what_is_public():
    files = sorted((ROOT / "examples").rglob("*.py"))
    found = {name(file): internals(file.read_text(encoding="utf-8")) for file in files}
    assert {file: paths for file, paths in found.items() if paths} == {}


def test_the_manual_imports_only_what_is_public():
    found = {}
    for page in PAGES:
        blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
        found[name(page)] = internals("".join(code for kind, _, code in blocks if kind == "python"))
    assert {page: paths for page, paths in found.items() if paths} == {}


@pytest.mark.parametrize("module", KEPT)
def test_a_path_that_users_were_shown_still_imports(module):
    assert [each for each in KEPT[module].split() if not hasattr(import_module(module), each)] == []
