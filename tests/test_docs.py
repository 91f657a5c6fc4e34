"""The manual's examples run, its links lead somewhere, and its reference matches the code."""

import ast
import importlib
import inspect
import json
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import suppress
from pathlib import Path

import pytest

import ft_rcdf
from tests.helpers import ROOT, run_command

PAGES = sorted((ROOT / "docs").glob("*.md"))
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))


def fenced(page, languages):
    """The language and the text of each such block of a page."""
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def examples(page):
    return fenced(page, "python|bash")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.stem)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        for line in code.splitlines() if language == "bash" else ():
            program, *words = shlex.split(line)
            assert (program, run_command(*words).exit_code) == ("ft-rcdf", 0), line


class ReachedTheIntegrals(BaseException):
    """Ends a command that has passed the parser, the checks of its options and the guard of its files."""


def console_lines(block):
    """Each simple command of a block, as its words. After a prompt `$`, lines without one are output."""
    lines = block.replace("\\\n", " ").splitlines()
    if lines[0].startswith("$ "):
        lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
    subprocess.run(["bash", "-n"], input="\n".join(lines), text=True, check=True)
    parts = [part for line in lines for part in line.removesuffix(" &").split(" && ")]
    return [words for part in parts if (words := shlex.split(part.removeprefix("srun "), comments=True))]


def console_commands():
    for page in [ROOT / "README.md", *PAGES, ROOT / "resource_tables" / "README.md"]:
        for _, block in fenced(page, "console"):
            for words in console_lines(block):
                yield pytest.param(words, id=f"{page.stem}: {' '.join(words)[:50]}")


def check_own_command(words, monkeypatch):
    """Run it on samples, as far as its integrals. One that needs only a saved file runs to its end."""

    def stop(*_, **__):
        raise ReachedTheIntegrals

    monkeypatch.setattr(ft_rcdf, "load", stop)
    command, source, *options = (re.sub(r"tcp://.*:", "tcp://127.0.0.1:", word) for word in words)
    if command in ("inspect", "estimate") and source.endswith(".h5"):
        shutil.copy(ROOT / "tests" / "data" / "search_v2.h5", source)
    elif source.endswith(".json"):
        shutil.copy(ROOT / "tests" / "data" / "shot_plan_v1.json", source)
    if "--state" in options:
        Path(options[options.index("--state") + 1]).touch()
    with suppress(ReachedTheIntegrals):
        result = run_command(command, source, *options)
        assert result.exit_code == 0, result.stderr


def check_installation(words):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    named = re.findall(r"\w+", words[-1])
    assert words[:-1] == ["pip", "install", "-p", ".venv"]
    assert set(named) <= set(project["optional-dependencies"])


def check_script(script, *arguments):
    """Benchmarks run for minutes, so only their flags are looked up."""
    tree = ast.parse((ROOT / script).read_text(encoding="utf-8"))
    strings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
    assert {word for word in arguments if word.startswith("--")} <= strings


@pytest.mark.parametrize("words", list(console_commands()))
def test_console_commands_are_accepted(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program, *arguments = words
    program = program.removeprefix(".venv/bin/")
    if program == "ft-rcdf":
        check_own_command(arguments, monkeypatch)
    elif program == "uv":
        check_installation(arguments)
    elif program == "dask":
        parser = importlib.import_module(f"distributed.cli.dask_{arguments[0]}").main
        assert parser.make_context("dask", arguments[1:]).args == []
    elif program == "python" and arguments[0].endswith(".py"):
        check_script(*arguments)
    elif program not in ("export", "sleep") and not re.match(r"\w+=", program):
        # What is not the shell's own must be a command that CI runs.
        assert " ".join([program, *arguments]) in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def test_the_readmes_example_runs_and_prints_what_the_command_gives(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in examples(ROOT / "README.md"):
        if language == "python":
            exec(compile(code, "README.md", "exec"), names)
    printed = capsys.readouterr().out.split()
    record = json.loads(run_command("estimate", "water", "--accuracy-check", "--json").stdout)
    assert int(printed[0]) == record["toffolis"]
    assert float(printed[1]) == pytest.approx(record["accuracy"]["total_error"], abs=1e-8)


def test_ci_runs_the_readmes_commands_for_the_tests_and_the_site():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    (tests,) = re.findall(r"^python3 .*pytest.*", readme, re.MULTILINE)
    (site,) = re.findall(r"sphinx-build .*", readme)
    assert tests in script.splitlines()
    assert site in script


def test_the_readme_links_to_every_page_and_notebook():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in [*PAGES, *NOTEBOOKS]]
    assert [path for path in paths if f"]({path})" not in readme] == []


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda notebook: notebook.stem)
def test_a_notebook_holds_a_whole_run_and_no_path(notebook):
    """The site shows the stored outputs as they are."""
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    code = [cell for cell in cells if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    for cell in code:
        for output in cell["outputs"]:
            assert output["output_type"] != "error"
            text = output.get("text") or output["data"]["text/plain"]
            assert not re.search(r"/(tmp|home|root|Users)/|site-packages", "".join(text))


def github_anchor(heading):
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@pytest.mark.parametrize(
    "page", [*PAGES, ROOT / "README.md", ROOT / "resource_tables" / "README.md"], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [github_anchor(heading) for heading in headings]


@pytest.mark.parametrize("module", ["", "measurement", "bloqs", "export", "df"])
def test_the_reference_lists_every_public_name_as_it_is(module):
    text, space = (ROOT / "docs" / "api.md").read_text(encoding="utf-8"), getattr(ft_rcdf, module, ft_rcdf)
    for name in space.__all__:
        assert re.search(f"`{name}[`(]", text), name
        if module not in ("export", "df") and (
            listed := re.search(rf"\| (?:`\S+`, )?`{name}\((\w.*?)\)`", text)
        ):
            assert re.findall(r"\w+", listed[1]) == list(inspect.signature(getattr(space, name)).parameters)
