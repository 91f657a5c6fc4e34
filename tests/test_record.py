"""The committed FeMoco record still costs what its table says."""

import csv

import pytest

import ft_rcdf
from tests.helpers import ROOT

TABLES = ROOT / "resource_tables"
COLUMNS = ("one_norm", "gap", "toffolis_per_step", "toffolis", "plain_toffolis", "total_qubits")


def test_the_femoco_record_gives_the_toffolis_of_its_table():
    fit = ft_rcdf.load_factorization(TABLES / "femoco_record.h5")
    rows = csv.DictReader((TABLES / "femoco_record.csv").read_text(encoding="utf-8").splitlines())
    toffolis = {}
    for row in rows:
        # A row without a cost gives the error of another operator.
        if row["toffolis"]:
            bits = {name: int(row[name]) for name in ("coefficient_bits", "rotation_bits")}
            cost = ft_rcdf.estimate(fit, amplify=True, **bits)
            for name in COLUMNS:
                # The table has six digits.
                assert getattr(cost, name) == pytest.approx(float(row[name]), rel=5e-6), name
            toffolis[row["bits"]] = cost.toffolis
    assert toffolis["chosen"] == fit.report.search["toffolis"] < toffolis["default"]


@pytest.mark.parametrize(("name", "searched_step"), [("femoco", 3736), ("fe2s2", 1620)])
def test_the_onehot_records_give_the_counts_of_their_tables(name, searched_step):
    """The files keep their searches' counts, for the step of the release that saved them."""
    fit = ft_rcdf.load_factorization(TABLES / f"{name}_onehot.h5")
    row = next(csv.DictReader((TABLES / f"{name}_onehot.csv").read_text(encoding="utf-8").splitlines()))
    cost = ft_rcdf.estimate(fit, amplify=True)
    assert cost.toffolis == pytest.approx(int(row["toffolis"]), rel=1e-3)
    assert ft_rcdf.estimate(fit, as_searched=True).toffolis == cost.toffolis
    assert fit.report.search["toffolis"] == cost.steps * searched_step
    assert (cost.toffolis_per_step, cost.total_qubits) == (
        int(row["toffolis_per_step"]),
        int(row["total_qubits"]),
    )
