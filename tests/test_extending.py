"""The examples of docs/extending.md pass their own tests, once they are listed as that guide says."""

import re
from typing import Literal, get_args

import pytest

import ft_rcdf
from ft_rcdf._support import options
from ft_rcdf.bloqs import SharedBlockEncoding, Walk
from ft_rcdf.bloqs.circuits import CIRCUITS, SharedCircuit
from ft_rcdf.classical import choice
from ft_rcdf.encodings import ENCODINGS
from ft_rcdf.factorization.objectives import METHOD_PENALTIES, PENALTIES
from ft_rcdf.inputs import formats
from tests.helpers import ROOT, system


@pytest.fixture(scope="module")
def guide():
    """Every name that the guide's examples define."""
    text = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    names = {}
    for code in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(compile(code, "extending.md", "exec"), names)
    return names


def add_choice(monkeypatch, option, kind, name):
    """As if `name` had been added to the `Literal` of this option."""
    monkeypatch.setitem(options.RULES, option, options.choice(Literal[(*get_args(kind), name)]))


def test_the_choices_of_each_option_are_what_is_listed():
    assert set(get_args(options.EncodingName)) == set(ENCODINGS) == set(CIRCUITS)
    assert set(get_args(options.PenaltyName)) == set(PENALTIES)
    assert {*get_args(options.TrialMethod), *get_args(options.JudgeName)} == {"auto", *choice.SOLVERS}


def test_a_format(guide, monkeypatch, tmp_path):
    monkeypatch.setattr(formats, "FORMATS", (*formats.FORMATS, guide["FORMAT"]))
    guide["test_hubbard_dimer"](tmp_path)


def test_a_solver(guide, monkeypatch):
    monkeypatch.setitem(choice.SOLVERS, "mp2", guide["Mp2"])
    monkeypatch.setattr(choice, "TRIAL_METHODS", (*choice.TRIAL_METHODS, "mp2"))
    guide["test_mp2_energy"]()


def test_a_solver_is_not_trusted_with_more_than_it_defines(guide, monkeypatch):
    monkeypatch.setitem(choice.SOLVERS, "mp2", guide["Mp2"])
    monkeypatch.setattr(choice, "JUDGES", (*choice.JUDGES, "mp2"))
    chain = system("h4")
    fit = ft_rcdf.factorize(chain, "df")
    with pytest.raises(ft_rcdf.InputError, match="uncertainty is unknown"):
        ft_rcdf.check_accuracy(chain, fit, "mp2")
    with pytest.raises(ft_rcdf.InputError, match="gives no start states"):
        ft_rcdf.algorithm_cost(chain, ft_rcdf.estimate(fit), method="mp2")
    monkeypatch.delattr(guide["Mp2"], "check")
    with pytest.raises(ft_rcdf.InputError, match="only the lowest state"):
        ft_rcdf.check_accuracy(chain, fit, "mp2", root=1)


class WideCircuit(SharedCircuit):
    """The right operator, but with lookups that are not the ones that the formula counts."""

    def _build(self):
        return Walk(SharedBlockEncoding(self.squares, *self.bits, (4, 4)))


@pytest.fixture
def narrow_test(guide, monkeypatch):
    monkeypatch.setitem(ENCODINGS, "narrow", guide["NarrowEncoding"]())
    add_choice(monkeypatch, "encoding", options.EncodingName, "narrow")
    return guide["test_narrow_encoding"]


def test_an_encoding(narrow_test, monkeypatch):
    monkeypatch.setitem(CIRCUITS, "narrow", SharedCircuit)
    narrow_test()


def test_an_encoding_with_a_wrong_circuit_fails_its_test(narrow_test, monkeypatch):
    monkeypatch.setitem(CIRCUITS, "narrow", WideCircuit)
    with pytest.raises(AssertionError):
        narrow_test()


def test_a_penalty(guide, monkeypatch):
    penalty = guide["SquaredNorm"]()
    monkeypatch.setitem(METHOD_PENALTIES, "dfthc", (*METHOD_PENALTIES["dfthc"], penalty))
    monkeypatch.setitem(PENALTIES, penalty.name, penalty)
    add_choice(monkeypatch, "penalty", options.PenaltyName, penalty.name)
    guide["test_squared_norm_penalty"]()
