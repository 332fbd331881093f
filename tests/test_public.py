"""What users may rely on. After adding to it on purpose, run: python -m tests.test_public

A line of public.txt may gain optional arguments at its end. It may never lose any, or go.
Likewise a table, listed as `name[columns]`, may gain columns and never lose one.
"""

import ast
import inspect
import textwrap
from functools import cached_property
from importlib import import_module
from pathlib import Path

import typer.main

from _bondbacktest import PACKAGES
from backtest.cli import app
from backtest.display.outlook import outlook
from backtest.display.outlook_tables import TYPES
from backtest.storage.tables import frames_of
from datafeeds.tables import Table
from tests.backtest.evaluation.example import run
from tests.backtest.evaluation.synthetic import contest

LISTED = Path(__file__).with_name("public.txt")
INNER = ("charts", "evaluation", "events", "testing")
MODULES = (
    *PACKAGES,
    *(f"models.inference{name}" for name in ("", ".hac", ".least_squares")),
    *(f"backtest.{name}" for name in INNER),
)


def call(thing):
    if isinstance(thing, type) and issubclass(thing, Exception | str):
        return ""
    if not inspect.isclass(thing) and not inspect.isroutine(thing):
        return ""
    signature = inspect.signature(thing)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
        if p.name != "self"
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def attributes(kind):
    """What instances of this very class hold: its fields, and what it sets and documents."""
    if "__init__" not in vars(kind) or hasattr(kind, "__dataclass_fields__"):
        return set(inspect.get_annotations(kind))
    body = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind.__init__))))
    stored = [n for n in body if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store)]
    given = inspect.signature(kind.__init__).parameters
    return set(inspect.get_annotations(kind)) | {
        node.attr
        for node in stored
        if ast.unparse(node.value) == "self"
        and (node.attr in given or f"`{node.attr}`" in (kind.__doc__ or ""))
    }


def members(kind, exported):
    """A class's public members, but for those listed under an exported base."""
    bases = [base for base in kind.__mro__[1:] if base in exported]
    above = {name for base in bases for name in (*dir(base), *attributes(base))}
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in ours for name in (*vars(base), *attributes(base))}
    for name in sorted(name for name in names - above if not name.startswith("_")):
        plain = isinstance(inspect.getattr_static(kind, name, None), cached_property)
        yield name + ("" if plain else call(getattr(kind, name, None)))


def tables():
    """Every table that a result holds or computes, by the way to it."""
    result = contest(months=24, bonds=1)
    plain = "accuracy", "density_accuracy", "economic_value", "forecast_paths", "portfolio_paths"
    drawn = "diagnostics", "confidence_set", "superior_ability"
    every = frames_of(result) | {f"{name}()": getattr(result, name)() for name in plain}
    every |= {f"{name}()": getattr(result, name)(draws=20) for name in drawn}
    every["gain_attribution()"] = result.gain_attribution()
    every["attribution()"] = run(1).attribution()
    blank = outlook(result, result.forecasts["origin"][0], None, False)
    return {f"Result.{name}": table for name, table in every.items()} | {
        "Result.evaluate()": result.evaluate(lambda ours, theirs: 0),
        "HindsightWeights.constant": result.hindsight_weights().constant,
        "HindsightWeights.moving": result.hindsight_weights().moving,
        "Outlook.forecasts": blank.forecasts,
        **{
            f"{'Outlook' if hasattr(blank, name) else 'JournalRecord'}.{name}": columns
            for name, columns in TYPES.items()
        },
        "Summary.table": result.summary().table,
        'Verdict.table, per="model"': result.verdict(per="model").table,
        "Verdict.table": result.verdict().table,
    }


def surface():
    modules = [import_module(name) for name in MODULES]
    things = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    classes = [thing for thing in things.values() if isinstance(thing, type)]
    for name, thing in things.items():
        yield name + call(thing)
        if isinstance(thing, type):
            yield from (f"{name}.{member}" for member in members(thing, classes))
    yield from (f"backtest.{name}[{' '.join(table)}]" for name, table in tables().items())
    # The rest of a table serves the readers.
    promised = ("assumed", "frame(", "name", "notes")
    yield from (
        f"datafeeds.read_tables()[0].{m}"
        for m in members(Table, [])
        if m.startswith(promised) and m != "names"
    )
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for p in command.params for flag in (*p.opts, *p.secondary_opts)]
        yield f"backtest {name} {' '.join(flags)}".strip()


def test_the_public_interface_is_as_listed():
    assert sorted(surface()) == LISTED.read_text(encoding="utf-8").splitlines()


if __name__ == "__main__":
    LISTED.write_text("".join(f"{line}\n" for line in sorted(surface())), encoding="utf-8")
