"""The parts of the replication of Sarno, Schneider and Wagner that its page rests on."""

import sys

import pytest

from examples.sarno_schneider_wagner import __main__ as example
from examples.sarno_schneider_wagner import causes, design


def test_the_return_equations_are_44_or_34_without_their_mirror_images():
    def pairs(mirrored):
        fitted = design.Equations(horizons=design.GRID, mirrored=mirrored)
        return {
            (h, n - h) for h, bonds in fitted.fitted_returns(design.YIELDS).items() for n in bonds
        }

    assert (len(pairs(True)), len(pairs(False))) == (44, 34)
    assert {frozenset(pair) for pair in pairs(True)} == {frozenset(pair) for pair in pairs(False)}


@pytest.mark.slow
def test_only_unfinished_returns_bring_a_regression_near_the_paper(data, monkeypatch):
    monkeypatch.setenv("BACKTEST_DATA", str(data))
    r2 = causes.look_ahead(design.Design.on("US"))[24]
    assert r2["also unfinished", 12] == pytest.approx(0.19, abs=0.03)
    assert (r2[["finished", "finished, from 1952"]] < 0).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_dear_parts_run(data, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BACKTEST_DATA", str(data))
    parts = ["--japan", "--afterwards", "--reruns", "--causes"]
    monkeypatch.setattr(sys, "argv", ["", "--quick", "--jobs", "1", "--out", str(tmp_path), *parts])
    example.main()
    printed = capsys.readouterr().out
    assert "nan" not in printed.split()
    assert all(word in printed for word in ("Japan, in-sample", "A1(3)", "uncapped-full"))
