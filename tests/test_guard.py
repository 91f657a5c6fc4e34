"""No writer replaces an input or a saved result of another kind, however its path is spelled."""

import os

import pandas as pd
import pytest

import ft_rcdf
from ft_rcdf import export, measurement
from tests.helpers import fitted, run_command, system

TABLE = pd.DataFrame({"label": ["a"], "toffolis": [100]})
WRITERS = {
    "integrals": lambda path: export.write_fcidump(system("h2"), path),
    "fit": lambda path: ft_rcdf.save(fitted("h2", 2), path),
    "plan": lambda path: measurement.save_plan(ft_rcdf.measurement_plan(fitted("h2", 2)), path),
    "table": lambda path: ft_rcdf.write_table(TABLE, path),
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("link", [os.symlink, os.link])
@pytest.mark.parametrize("second", WRITERS)
@pytest.mark.parametrize("first", ["integrals", "fit", "plan"])
def test_a_file_is_replaced_only_by_its_own_kind(first, second, link, tmp_path):
    WRITERS[first]("file.md")
    if first == "integrals":
        ft_rcdf.load("file.md")
    link("file.md", "link.md")
    before = (tmp_path / "file.md").read_bytes()
    if first == second:
        WRITERS[second]("link.md")
    else:
        with pytest.raises(ft_rcdf.InputError, match="choose another name"):
            WRITERS[second]("link.md")
        assert (tmp_path / "link.md").read_bytes() == before


def test_a_table_replaces_an_earlier_table_or_a_deleted_input(tmp_path):
    WRITERS["integrals"]("file.md")
    ft_rcdf.load("file.md")
    os.remove("file.md")
    for label in "ab":
        ft_rcdf.write_table(TABLE.assign(label=label), "file.md")
    assert "| b |" in (tmp_path / "file.md").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("measure mol.md --optimize --save link.md", "same file as INPUT"),
        ("assess mol.md --output link.md", "same file as INPUT"),
        ("estimate link.md --output mol.md", "same file as INPUT"),
        ("compare mol.md --output ./mol.md", "same file as INPUT"),
        ("estimate fit.h5 --integrals mol.md --output link.md", "same file as --integrals"),
        ("measure h2 --optimize --save fit.h5", "not a readable saved plan"),
        ("optimize h2 --save x.json --output ./x.json", "same place"),
        ("measure h2 --export jobs --optimize --save jobs/plan.json", "same place"),
    ],
)
def test_a_command_refuses_before_any_work(line, cause, tmp_path, monkeypatch):
    WRITERS["integrals"]("mol.md")
    WRITERS["fit"]("fit.h5")
    os.symlink("mol.md", "link.md")
    os.mkdir("jobs")
    monkeypatch.setitem(vars(ft_rcdf), "load", None)
    result = run_command(*line.split())
    assert (result.exit_code, cause in result.stderr) == (2, True), result.stderr
