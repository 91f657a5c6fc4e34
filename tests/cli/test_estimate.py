import json

import pytest

import ft_rcdf
from tests.helpers import fitted, run_command


def test_json_holds_the_librarys_figures():
    record = json.loads(run_command("estimate", "water", "--leaves", 6, "--json").stdout)
    expected = ft_rcdf.estimate(fitted("water", 6))
    for name in ("encoding", "one_norm", "toffolis", "logical_qubits", "breakdown", "error", "rotation_bits"):
        assert record[name] == getattr(expected, name)
    assert (record["baseline"]["method"], record["burg"]["encoding"]) == ("df", "burg")


def test_tables_show_that_a_lower_lambda_can_cost_more():
    text = run_command("estimate", "water", "--leaves", 10).stdout
    for part in (
        "RC-DF, shared",
        "truncated DF, burg",
        "angle load",
        "10 coefficient bits",
        "although its λ is lower",
    ):
        assert part in text


def test_a_fit_that_stops_short_is_flagged():
    result = run_command("factorize", "water", "--leaves", 6, "--max-iterations", 3)
    assert "stopped short" in result.stderr
    assert "Stopped short after 3 iterations" in result.stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nothing"], "no such file"),
        (["h-chain:x"], "whole number"),
        (["h2", "--error", "-1"], "positive"),
        (["h2", "--encoding", "x"], "encoding"),
        (["h2", "--leaves", "0"], "leaves"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(words, cause):
    result = run_command("estimate", *words)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert len(result.stderr.splitlines()) == 1
