"""The trade between Toffolis and qubits, against a scan of every limit."""

import functools
import io

import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf import InputError
from ft_rcdf.studies import tradeoff
from tests.helpers import random_squares

SQUARES = random_squares(6, (8, 6, 6), 0, positive=True)
BITS = {"coefficient_bits": 5, "rotation_bits": 5}


def scanned(estimate, highest, **options):
    """The limits at which the count of Toffolis falls."""
    steps = []
    for limit in range(1, highest + 1):
        try:
            toffolis = estimate(SQUARES, max_qubits=limit, **options).toffolis
        except InputError:
            continue
        if not steps or toffolis < steps[-1][1]:
            steps.append((limit, toffolis))
    return steps[::-1]


@pytest.mark.parametrize("encoding", ["shared", "burg", "onehot"])
def test_every_step_is_found_at_its_lowest_limit(encoding):
    table = ft_rcdf.qubit_tradeoff(SQUARES, encoding=encoding, **BITS)
    steps = scanned(ft_rcdf.estimate, table["max_qubits"].max() + 20, encoding=encoding, **BITS)
    assert len(steps) > 1
    assert list(zip(table["max_qubits"], table["toffolis"], strict=True)) == steps
    assert table["toffolis"][0] <= ft_rcdf.estimate(SQUARES, encoding=encoding, **BITS).toffolis
    assert (table["needed_qubits"] >= table["total_qubits"]).all()


def test_a_limit_may_count_more_than_the_logical_qubits(monkeypatch):
    limits = []

    @functools.wraps(ft_rcdf.estimate)
    def wider(*arguments, max_qubits=None, **options):
        limits.append(max_qubits)
        return ft_rcdf.estimate(*arguments, max_qubits=max_qubits and 2 * max_qubits // 5, **options)

    monkeypatch.setattr(tradeoff, "estimate", wider)
    table = ft_rcdf.qubit_tradeoff(SQUARES, **BITS)
    assert len(limits) <= 12 * len(table)
    steps = scanned(wider, table["max_qubits"].max() + 20, **BITS)
    assert list(zip(table["max_qubits"], table["toffolis"], strict=True)) == steps


@pytest.mark.parametrize("counted", [False, True])
def test_the_phase_register_is_counted_once(counted, monkeypatch):
    @functools.wraps(ft_rcdf.estimate)
    def limited(*arguments, max_qubits=None, **options):
        free = ft_rcdf.estimate(*arguments, **options)
        if max_qubits is not None and max_qubits < free.logical_qubits + counted * free.phase_register_qubits:
            raise InputError("too few")
        return free

    monkeypatch.setattr(tradeoff, "estimate", limited)
    table = ft_rcdf.qubit_tradeoff(SQUARES, encoding="shared", **BITS)
    free = ft_rcdf.estimate(SQUARES, encoding="shared", **BITS)
    assert list(table["needed_qubits"]) == [free.logical_qubits + free.phase_register_qubits]


def test_the_table_is_written_and_plotted_whole(tmp_path):
    labels = ["_a $b$", "a very long label " * 6]
    operators = [SQUARES, random_squares(6, (4, 6, 6), 1)]
    table = ft_rcdf.qubit_tradeoff(dict(zip(labels, operators, strict=True)), **BITS)
    for suffix in ("csv", "md", "tex", "svg"):
        ft_rcdf.write_table(table, tmp_path / f"trade.{suffix}")
    assert list(pd.read_csv(tmp_path / "trade.csv")["toffolis"]) == list(table["toffolis"])
    assert f"{table['toffolis'][0]:.2e}" in (tmp_path / "trade.md").read_text(encoding="utf-8")

    figure = ft_rcdf.plot_table(table)
    for line, label in zip(figure.axes[0].lines, labels, strict=True):
        rows = table[table["label"] == label]
        assert line.get_xydata().tolist() == rows[["needed_qubits", "toffolis"]].to_numpy()[::-1].tolist()
        assert line.get_drawstyle() == "steps-post"
    figure.savefig(io.BytesIO())
    for corner in figure.get_tightbbox().corners():
        assert figure.bbox_inches.contains(*corner)


def test_a_sequence_is_labelled_by_place():
    table = ft_rcdf.qubit_tradeoff([SQUARES, SQUARES], **BITS)
    assert list(table["label"].unique()) == ["0: sum of squares", "1: sum of squares"]


@pytest.mark.parametrize(
    ("operators", "options", "message"),
    [
        ([], {}, "at least one"),
        ("fit.h5", {}, "not str"),
        (SQUARES, {"max_qubits": 100}, "not max_qubits"),
        (SQUARES, {"bits": 3}, "not bits"),
        (SQUARES, {"error": -1}, "error"),
    ],
)
def test_bad_arguments_are_refused(operators, options, message):
    with pytest.raises(InputError, match=message):
        ft_rcdf.qubit_tradeoff(operators, **options)
