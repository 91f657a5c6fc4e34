import csv
import json
import os
import signal
import socket

import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf.studies import points
from tests.helpers import fci_energy, fitted, run_command, system

LABEL = r"=1+1, a|b *c* $d_e$ 5% \input{x} <i>"


def test_compare_gives_each_methods_own_figures(tmp_path):
    files = [tmp_path / f"table.{suffix}" for suffix in ("csv", "md", "tex", "png")]
    outputs = [word for path in files for word in ("--output", path)]
    words = ["compare", "h4", "--leaves", 3, "--max-iterations", 400, "--label", LABEL, "--json", *outputs]
    rows = json.loads(run_command(*words).stdout)["rows"]
    assert [row["method"] for row in rows] == ["df", "xdf", "cdf", "rcdf", "thc", "rcdf", "dfthc"]
    assert all(row["toffolis"] > 0 and row["judge"] == "fci" for row in rows)
    fit = ft_rcdf.factorize(system("h4"), leaves=3, max_iterations=400, one_body="fock")
    assert (rows[3]["residual"], rows[3]["toffolis"]) == (fit.report.residual, ft_rcdf.estimate(fit).toffolis)
    assert rows[3]["total_error"] == pytest.approx(
        fci_energy(fit.to_hamiltonian()) - fci_energy(system("h4")), abs=1e-9
    )

    as_csv, markdown, latex = (path.read_text(encoding="utf-8") for path in files[:3])
    written = list(csv.DictReader(as_csv.splitlines()))[3]
    assert (written["label"], int(written["toffolis"])) == (f"'{LABEL}: RC-DF", rows[3]["toffolis"])
    assert r"=1+1, a\|b \*c\* \$d\_e\$ 5% \\input{x} \<i\>: RC-DF" in markdown
    assert (
        r"a\textbar{}b {*}c{*} \$d\_e\$ 5\% \textbackslash{}input\{x\} \textless{}i\textgreater{}: RC-DF"
        in latex
    )
    assert latex.isascii()
    assert [line.endswith("| yes |") for line in markdown.splitlines()[2:9]] == 5 * [False] + 2 * [True]
    assert "spectrum amplification" in markdown
    assert files[3].read_bytes().startswith(b"\x89PNG")


def test_own_labels_stay_text_in_plots():
    labels = ["_hidden $\\bad$", "007"]
    table = ft_rcdf.compare(system("h2"), {label: {"method": "df"} for label in labels}, accuracy_check=False)
    figure = ft_rcdf.plot_table(table)
    assert figure._repr_png_()
    assert [text.get_text() for text in figure.legends[0].get_texts()] == labels


def test_a_rerun_does_only_what_is_missing(tmp_path, monkeypatch):
    first = ft_rcdf.sweep(system("h4"), leaves=[2, 0], seed=range(2), save=tmp_path)
    assert list(first["note"].str.contains("failed: InputError: leaves")) == [False, False, True, True]
    assert first["residual"][0] == fitted("h4", 2).report.residual
    evaluate, done = points.evaluate, []
    monkeypatch.setattr(
        points, "evaluate", lambda h, point: done.append(point.options["leaves"]) or evaluate(h, point)
    )
    second = ft_rcdf.sweep(system("h4"), leaves=[2, 0, 3], seed=range(2), save=tmp_path)
    assert done == [0, 0, 3, 3]
    assert second[:2].to_csv() == first[:2].to_csv()
    ft_rcdf.sweep(system("h-chain:4"), leaves=2, save=tmp_path)
    assert done[4:] == [2]
    assert len([ft_rcdf.load_factorization(path) for path in tmp_path.glob("*.h5")]) == 5


def test_the_command_keeps_its_points_by_default(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run_command("sweep", "h4", "--leaves", "2", "--rho", "1e-3,1e-4", "--tol", 1e-2, "--tol", 1e-3)
    assert (result.exit_code, result.stdout.count("shared")) == (0, 4)
    assert len(list(tmp_path.glob("sweep-*/*.json"))) == 4
    assert run_command("sweep", "h4", "--leaves", "two").exit_code == 2
    assert run_command("sweep", "h4", "--method", "none").exit_code == 2


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_cluster_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_port": 0,
    }
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        killed = []

        def kill_a_busy_worker(*_):
            busy = [address for address, tasks in client.processing().items() if tasks]
            if not killed:
                killed.append(client.run(os.getpid, workers=busy[:1])[busy[0]])
                os.kill(killed[0], signal.SIGKILL)

        grid = {"leaves": [2, 3, -1], "seed": range(3), "save": tmp_path}
        table = ft_rcdf.sweep(
            system("h4"), **grid, scheduler=cluster.scheduler_address, progress=kill_a_busy_worker
        )
        assert killed[0] not in client.run(os.getpid).values()
        assert not [name for name in cluster.scheduler.worker_plugins if name.startswith("ft-rcdf")]
    assert list(table["toffolis"].notna()) == 6 * [True] + 3 * [False]
    assert table["residual"][0] == pytest.approx(fitted("h4", 2).report.residual, rel=1e-6)


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(points, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ft_rcdf.InputError, match="cannot reach"):
            ft_rcdf.sweep(system("h2"), scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_results_display_in_jupyter():
    fit = fitted("h4", 2)
    cost = ft_rcdf.estimate(fit)
    assert f"{cost.toffolis:,}" in cost._repr_html_()
    others = system("h4"), fit, ft_rcdf.check_accuracy(system("h4"), fit), ft_rcdf.physical_cost(cost)
    assert all(type(each).__name__ in each._repr_html_() for each in others)


def test_latex_keeps_minus_signs_and_double_hyphens(tmp_path):
    ft_rcdf.write_table(pd.DataFrame({"label": ["--rho"], "total_error": [-2.5e-4]}), tmp_path / "a.tex")
    assert r"-{}-rho & $-$0.250 \\" in (tmp_path / "a.tex").read_text()
