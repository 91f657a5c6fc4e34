import contextlib
import csv
import json
import os
import signal
import socket
import subprocess
import sys
import warnings

import pandas as pd
import pytest
import threadpoolctl

import ft_rcdf
from ft_rcdf.studies import points
from tests.helpers import ROOT, fci_energy, fitted, run_command, system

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


@contextlib.contextmanager
def cluster_with_one_worker(words, variables, folder):
    """A client of a loopback scheduler, whose worker was started from the command line."""
    distributed = pytest.importorskip("distributed")
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.write_scheduler_file(folder / "cluster.json")
        command = [sys.executable, "-m", *words, "--host", "127.0.0.1", "--no-dashboard"]
        with subprocess.Popen(command, cwd=folder, env=environment | variables) as worker:
            try:
                client.wait_for_workers(1, timeout=120)
                yield client
            finally:
                worker.terminate()


@pytest.mark.parametrize("as_in_the_manual", [True, False])
def test_a_worker_has_its_whole_machine_or_is_warned_of(as_in_the_manual, tmp_path):
    cores = pytest.importorskip("dask.system").CPU_COUNT
    memory = pytest.importorskip("distributed.system").MEMORY_LIMIT
    if cores == 1:
        pytest.skip("one core is the whole machine")
    words = ["dask", "worker", "--scheduler-file", "cluster.json", "--nthreads", "1"]
    variables = {}
    if as_in_the_manual:
        lines = (ROOT / "docs" / "tables.md").read_text(encoding="utf-8").splitlines()
        words = next(line for line in lines if line.startswith("dask worker")).split()
        exports = next(line for line in lines if line.startswith("export")).replace("$cores", str(cores))
        variables = dict(word.split("=") for word in exports.split()[1:])

    with cluster_with_one_worker(words, variables, tmp_path) as client:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = ft_rcdf.sweep(system("h2"), method="df", scheduler=client.scheduler.address)
        (worker,) = client.scheduler_info()["workers"].values()
        pools = client.submit(threadpoolctl.threadpool_info).result()
    messages = [str(each.message) for each in caught if each.category is ft_rcdf.InputWarning]
    threads = max(pool["num_threads"] for pool in pools if pool["user_api"] == "blas")
    assert table["toffolis"].notna().all()
    if as_in_the_manual:
        assert (worker["memory_limit"], threads > 1, messages) == (memory, True, [])
    else:
        assert (worker["memory_limit"] < memory, threads) == (True, 1)
        (message,) = messages
        assert "--memory-limit 1.0" in message
        assert f"MKL_NUM_THREADS to {cores}" in message


def test_a_scheduler_that_is_not_there(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("ft_rcdf.studies.cluster._CONNECT_SECONDS", 0.3)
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


def test_a_row_has_its_rounded_error_and_one_without_a_spin_is_judged_anew(tmp_path):
    chain = system("h4")
    options = {"method": "xdf", "leaves": 6, "encoding": "shared", "coefficient_bits": 3, "rotation_bits": 4}
    row = ft_rcdf.sweep(chain, **options, accuracy_check=True, save=tmp_path).iloc[0]
    rounded = ft_rcdf.factorize(chain, "xdf", leaves=6).to_sum_of_squares().rounded(3, 4)
    assert row["rounded_error"] == pytest.approx(fci_energy(rounded.to_hamiltonian()) - fci_energy(chain))
    (kept,) = tmp_path.glob("*.json")
    old = json.loads(kept.read_text()) | {"total_error": 1.0}
    del old["spin_squared"]
    kept.write_text(json.dumps(old))
    again = ft_rcdf.sweep(chain, **options, accuracy_check=True, save=tmp_path).iloc[0]
    assert (again["total_error"], again["seconds"]) == pytest.approx((row["total_error"], row["seconds"]))
