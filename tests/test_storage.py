import dataclasses
import json
import os
import signal
import subprocess
import sys
import time

import h5py
import numpy as np
import pytest

import ft_rcdf
from tests.helpers import ROOT, fci_energy, fitted, run_command, run_python, system

posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and resource limits")


@pytest.fixture
def saved(tmp_path):
    ft_rcdf.save(fitted("water", 6), tmp_path / "fit.h5")
    return tmp_path / "fit.h5"


def same_content(one, other):
    for fit in (one, other):
        assert isinstance(fit, ft_rcdf.Factorization)
    np.testing.assert_equal(*(vars(fit.report) for fit in (one, other)))
    np.testing.assert_equal(*(dict(fit.settings) for fit in (one, other)))
    np.testing.assert_equal(*(vars(fit.to_sum_of_squares()) for fit in (one, other)))
    for field in dataclasses.fields(one):
        if field.name not in ("report", "settings", "squares"):
            np.testing.assert_equal(getattr(one, field.name), getattr(other, field.name))


def test_everything_comes_back(tmp_path):
    fit = ft_rcdf.factorize(
        system("h4"), rho=np.full((2, 4, 4), 1e-3), one_body="fock", save=tmp_path / "fit"
    )
    same_content(ft_rcdf.load_factorization(tmp_path / "fit"), fit)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]


def test_a_newer_version_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ft_rcdf.InputError, match="version 99 is newer"):
        ft_rcdf.load_factorization(saved)


def test_damage_anywhere_is_noticed_or_harmless(saved):
    whole, refused = saved.read_bytes(), 0
    for place in np.random.default_rng(0).choice(len(whole), 150):
        saved.write_bytes(
            whole[:place] + (bytes([whole[place] ^ 0x10]) + whole[place + 1 :]) * bool(place % 5)
        )
        try:
            same_content(ft_rcdf.load_factorization(saved), fitted("water", 6))
        except ft_rcdf.InputError:
            refused += 1
    assert refused > 100


def test_other_files_are_never_overwritten(tmp_path):
    ft_rcdf.export.write_hdf5(system("h2"), tmp_path / "integrals")
    with pytest.raises(ft_rcdf.InputError, match="not a readable saved factorization"):
        ft_rcdf.factorize(system("h2"), save=tmp_path / "integrals")
    assert ft_rcdf.load(tmp_path / "integrals").fingerprint == system("h2").fingerprint
    with pytest.raises(ft_rcdf.InputError, match="folder does not exist"):
        ft_rcdf.factorize(system("h2"), save=tmp_path / "no" / "fit")


@pytest.mark.parametrize(
    ("name", "counts", "options", "cause"),
    [
        ("nh3", {}, {}, "other integrals"),
        ("water", {"num_alpha": 6, "num_beta": 4}, {}, "electron counts"),
        ("water", {}, {"leaves": 5}, "another leaves"),
    ],
)
def test_resuming_another_problem_is_refused(saved, name, counts, options, cause):
    with pytest.raises(ft_rcdf.InputError, match=cause):
        ft_rcdf.factorize(ft_rcdf.load(system(name), **counts), save=saved, resume=True, **options)
    same_content(ft_rcdf.load_factorization(saved), fitted("water", 6))


@pytest.mark.parametrize("options", [{"method": "cdf"}, {"start": "full"}])
def test_resume_counts_on(tmp_path, options):
    keep = {"save": tmp_path / "fit", "resume": True}
    first = ft_rcdf.factorize(system("h4"), leaves=2, max_iterations=30, **options, **keep)
    second = ft_rcdf.factorize(system("h4"), max_iterations=3000, **keep)
    assert (first.report.iterations, second.leaves, second.report.converged) == (30, 2, True)
    np.testing.assert_array_equal(second.report.history[: len(first.report.history)], first.report.history)
    assert second.report.residual < first.report.residual
    same_content(ft_rcdf.factorize(system("h4"), **keep), second)


@posix
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT", "SIGTERM"])
def test_a_real_kill_leaves_a_file_to_resume(tmp_path, name):
    path = tmp_path / "fit.h5"
    words = ["factorize", "h-chain:16", "--leaves", "8", "--rho", "1e-7", "--tol", "0", "--save", str(path)]
    # A shell that runs the tests in the background has its children ignore Ctrl-C.
    code = "import signal, ft_rcdf.cli; signal.signal(2, signal.default_int_handler); ft_rcdf.cli.main()"
    command = [sys.executable, "-c", code, *words, "--max-iterations", "1000000"]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate(timeout=120)[1]
    report = ft_rcdf.load_factorization(path).report
    assert (process.returncode, report.converged) == (
        {"SIGKILL": -9, "SIGINT": 130, "SIGTERM": 143}[name],
        False,
    )
    total = report.iterations + 150
    record = json.loads(run_command(*words, "--resume", "--max-iterations", total, "--json").stdout)
    assert record["iterations"] == total
    assert record["residual"] < report.residual


@posix
@pytest.mark.parametrize("handler", ["SIG_IGN", "SIG_DFL"], ids=["write fails", "killed while writing"])
def test_a_full_disk_leaves_the_earlier_file_whole(saved, handler):
    result = run_python(
        "import resource, signal, ft_rcdf\n"
        f"fit = ft_rcdf.load_factorization({str(saved)!r})\n"
        f"signal.signal(signal.SIGXFSZ, signal.{handler})\n"
        "resource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))\n"
        f"ft_rcdf.save(fit, {str(saved)!r})"
    )
    if handler == "SIG_IGN":
        assert "earlier file is unchanged" in result.stderr
        assert list(saved.parent.iterdir()) == [saved]
    else:
        assert result.returncode == -signal.SIGXFSZ
    same_content(ft_rcdf.load_factorization(saved), fitted("water", 6))


def test_a_saved_file_is_an_input(saved):
    record = json.loads(
        run_command("estimate", saved, "--json", "--accuracy-check", "--integrals", "water").stdout
    )
    assert record["toffolis"] == ft_rcdf.estimate(fitted("water", 6)).toffolis
    error = fci_energy(fitted("water", 6).to_hamiltonian()) - fci_energy(system("water"))
    assert record["accuracy"]["total_error"] == pytest.approx(error, abs=1e-8)
    assert "numpy" in run_command("inspect", saved).stdout
    for words, cause in (
        (["--leaves", 3], "--start"),
        (["--accuracy-check"], "--integrals"),
        (["--integrals", "nh3"], "other integrals"),
    ):
        result = run_command("estimate", saved, *words)
        assert result.exit_code == 2
        assert cause in result.stderr


def test_inspect_shows_what_was_understood():
    record = json.loads(run_command("inspect", "h-chain:3", "--json").stdout)
    assert (record["format"], record["num_orbitals"], record["num_alpha"], record["num_beta"]) == (
        "built-in system",
        3,
        2,
        1,
    )
    assert record["two_body_norm"] == pytest.approx(np.linalg.norm(system("h-chain:3").two_body))
