"""The report of an assessment, read back by each format's own kind of parser."""

import base64
import functools
import json
import math
import re
import shlex
import shutil
import subprocess
import unicodedata
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml
from markdown_it import MarkdownIt

import ft_rcdf
from ft_rcdf.estimation.algorithm.result import AlgorithmCost, StateCost
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.estimation.search_record import Verdict
from ft_rcdf.rendering.blocks import Plot
from ft_rcdf.studies.assessment.findings import Baseline
from ft_rcdf.studies.assessment.report import plots
from ft_rcdf.studies.assessment.report.content import full_report
from ft_rcdf.studies.assessment.result import Assessment
from tests.helpers import ROOT

MARKUP = r"<b>x</b> *a* _b_ [c](d) `e` |f| $g$ &amp; 5% {h} ~i^ \input{j} 'k' -- l #"
UNUSUAL = 'Fe₂S₂ Ångström "水" 🧪 \x1b[31m\n\udcff ' + "long" * 30


@functools.cache
def assessment():
    """A real search and its estimate. The other parts are made up, with numbers that are easy to follow."""
    best = ft_rcdf.load_factorization(ROOT / "tests" / "data" / "search_v2.h5")
    parts = {"walk": 900_000, "state preparation": 99_000, "Fourier transform": 1_000}
    singlet = StateCost(
        0, "matrix product state", 8, 0.81, "estimated against CISD", 5e-4, 0.975, 3, 6000, parts, 97
    )
    triplet = replace(singlet, spin=2, preparation="determinant", size=1, overlap=0.93, repetitions=2)
    sources = {"window": "Berry et al., arXiv:2409.11748"}
    hardware = {
        "model": ["distillation", "distillation", "cultivation, yoked"],
        "physical_qubits": [400_000, 900_000, 150_000],
        "hours": [0.5, 0.125, 2.0],
        "failure_probability": [0.004, 0.003, math.nan],
    }
    settings = {"accuracy": 6e-4, "max_time": np.float64(60), "spins": (0, 2), "judge": "ccsd(t)"}
    options = {"basis": "6-31g*", "charge": -1, "avas": ["C 2pz", "H 1s"]}
    return Assessment(
        qualified=True,
        factorization=best,
        estimate=ft_rcdf.estimate(best, amplify=True),
        accuracies={
            0: ft_rcdf.Accuracy("fci", -1.25, -0.02, 3e-6, 1e-4, True),
            2: ft_rcdf.Accuracy("fci", -0.75, 0.0, -3e-6, 0.0, True, spin=2, spin_squared=2.0),
        },
        algorithm=AlgorithmCost(1e-3, 0.95, (singlet, triplet), 4_000_000, sources, ("Cliffords are free.",)),
        physical=PhysicalCost(654_321, 21, 0.25, 0.004, 1e-3, 1e-6, 0.01, 4, (15, 23), 5_000_000, 97),
        hardware=pd.DataFrame(hardware),
        baselines=(
            Baseline("truncated DF", "threshold 0.001", 0.001, 1.7, 1_230_000, 111, 1e-4, 2e-5, True),
            Baseline("THC", "rank 6", 0.002, 1.9, 987_000, 122, None, None, False),
        ),
        name="two orbitals",
        settings=settings | {"overlap": None, "seed": 0},
        source={"fingerprint": best.fingerprint, "input": "my file.xyz", "options": options},
        versions={"python": "3.11.7", "pyscf": "2.15.1"},
        seconds=42.0,
    )


def missed(**changes):
    """The assessment with a chosen trial that failed, after an earlier candidate that was far off."""
    result = assessment()
    search = result.search
    chosen = search.candidates[0]
    far = replace(chosen.trials[0], qualified=False, toffolis=150_000, verdicts=[Verdict([0], 0.02, 0.001)])
    chosen.trials[0] = replace(chosen.trials[0], qualified=False, **changes)
    search.candidates.insert(0, replace(chosen, leaves=3, trials=[far]))
    search.choose(1, chosen.trials[0])
    report = replace(result.factorization.report, search=search.to_mapping())
    return replace(result, qualified=False, factorization=replace(result.factorization, report=report))


def named(name):
    source = assessment().source | {"input": name, "options": {"basis": name}}
    return replace(assessment(), name=name, source=source)


def written(result, path):
    result.write(path)
    return path.read_text(encoding="utf-8")


class Page(HTMLParser):
    """The tags of a page with their attributes, and the pieces of its text."""

    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.texts = []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, text):
        if text.strip() and self.tags[-1][0] not in ("style", "title"):
            self.texts.append(text.strip())


def markdown_read_back(text):
    return Page(MarkdownIt().enable(["table", "strikethrough"]).render(text))


@pytest.fixture
def no_plots(monkeypatch):
    """Drawing takes most of the time, so only the tests of the plots do it."""
    monkeypatch.setattr("ft_rcdf.rendering.html._figure", lambda plot: "")


def test_the_report_says_which_circuit_each_figure_is_for(tmp_path):
    result = assessment()
    assert "Two circuits" not in str(result)
    assert f"that of every count: the lookups {result.estimate.lookup_copies}" in written(
        result, tmp_path / "one.md"
    )
    other = replace(result.estimate, lookup_copies=(64, 64), breakdown={"step": 7654})
    result = replace(result, recommended=other)
    text = " ".join(str(result).split())
    assert "its hardware are for the lookups (64, 64), with 7,654 Toffolis a step" in text
    assert f"One phase estimation is for the lookups {result.estimate.lookup_copies}" in text
    assert result.to_dict()["recommended"]["toffolis_per_step"] == 7654


def test_the_summary_gives_the_answer_first_and_keeps_the_two_counts_apart():
    result = assessment()
    text = " ".join(str(result).split())
    assert text.startswith("Qualified: ")
    assert (
        "gap from 2S = 0 to 2 within ±1.01 mHa of its true value takes 5.00e+06 Toffolis on 97 logical"
        in text
    )
    assert "phase estimation's ±1 mHa at 95% confidence, plus 0.007 mHa for the error" in text
    assert result.interval == pytest.approx(1e-3 + 7e-6, abs=1e-6)
    assert "0.25 hours on 654,321 physical qubits" in text
    assert (
        "Whole algorithm 5.00e+06 Toffolis, 97 logical qubits, with the start state and 5 repetitions" in text
    )
    assert "One phase estimation 2.21e+05 Toffolis, 71 logical qubits, from the exact eigenstate" in text
    assert "gap 0 to 2 -0.007 ± 0.000 mHa by FCI" in text
    assert "truncated DF 1.23e+06 Toffolis, 111 logical qubits (qualified)" in text
    assert "THC 9.87e+05 Toffolis, 122 logical qubits (not judged)" in text
    assert text.endswith("What is left out: - Cliffords are free.")


@pytest.mark.parametrize("name", [MARKUP, UNUSUAL, "水" * 70], ids=["markup", "unusual", "wide"])
def test_the_summary_fits_80_columns_and_holds_no_control_character(name):
    for line in named(name).summary().split("\n"):
        assert sum(2 if unicodedata.east_asian_width(symbol) == "W" else 1 for symbol in line) <= 80
        assert line.isprintable()


def test_each_overlap_says_whether_it_is_an_estimate():
    result = assessment()
    assert "0.810 for 2S = 0, 0.930 for 2S = 2 (estimated against CISD)" in " ".join(str(result).split())
    singlet, triplet = result.algorithm.states
    algorithm = replace(result.algorithm, states=(singlet, replace(triplet, overlap_source="given")))
    text = " ".join(str(replace(result, algorithm=algorithm)).split())
    assert "0.810 for 2S = 0 (estimated against CISD); 0.930 for 2S = 2 (given)" in text


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"verdicts": [Verdict([0], -5e-4, 2e-4)]},
            "may be off by 0.7 mHa, where 0.6 are allowed",
        ),
        ({"residual": 0.5}, "has the residual 0.5"),
        ({"total_error": None, "verdicts": []}, "FCI did not converge"),
    ],
)
def test_a_miss_is_in_the_first_line_of_every_format(changes, cause, tmp_path, no_plots):
    result = missed(**changes)
    texts = [written(result, tmp_path / f"report.{suffix}") for suffix in ("html", "md", "tex")]
    for text in [*texts, result.summary(), result._repr_html_()]:
        assert "NOT QUALIFIED" in text.split("\n")[0]
        assert cause in " ".join(text.split())
    assert Page(texts[0]).texts[0].startswith("NOT QUALIFIED")
    assert texts[2].split(r"\begin{document}")[1].lstrip().startswith(r"\textbf{NOT QUALIFIED")
    assert next(iter(json.loads(written(result, tmp_path / "report.json")).items())) == ("qualified", False)


def test_json_is_strict_and_keyed_by_the_attribute_names(tmp_path):
    result = assessment()
    data = json.loads(written(result, tmp_path / "report.JSON"), parse_constant=pytest.fail)
    assert data == result.to_dict()
    assert [data["algorithm"][key] for key in ("toffolis", "overlap", "repetitions")] == [5_000_000, 0.81, 5]
    assert [state["toffolis"] for state in data["algorithm"]["states"]] == [3_000_000, 2_000_000]
    # The search keeps the count that it saved, for a step with two Toffolis more.
    assert data["search"]["candidates"][0]["trials"][0]["toffolis"] == 224367
    assert data["estimate"]["toffolis"] == 224367 - 2 * data["estimate"]["steps"]
    assert [verdict["spins"] for verdict in data["verdicts"]] == [[0], [2], [0, 2]]
    assert data["accuracies"]["2"]["spin_squared"] == 2
    assert data["accuracies"]["0"]["cheaper_error"] is data["hardware"][2]["failure_probability"] is None
    assert data["physical"]["physical_qubits"] == 654_321
    assert [baseline["label"] for baseline in data["baselines"]] == ["truncated DF", "THC"]


def test_the_command_repeats_the_input_and_the_settings():
    assert shlex.split(assessment().to_dict()["command"]) == [
        *("ft-rcdf", "assess", "my file.xyz", "--basis", "6-31g*", "--charge", "-1"),
        *("--avas", "C 2pz", "--avas", "H 1s", "--accuracy", "0.0006", "--max-time", "60.0"),
        *("--spins", "0,2", "--judge", "ccsd(t)", "--seed", "0", "--name", "two orbitals"),
    ]
    assert shlex.split(named("-x.xyz").to_dict()["command"])[2] == "./-x.xyz"


def test_a_result_from_python_is_repeated_by_a_call():
    settings = {"accuracy": np.float64(1e-3), "spins": [0, 2], "overlap": {2: 0.5}, "max_qubits": None}
    result = replace(assessment(), settings=settings, source={"fingerprint": "abc"})
    call = "ft_rcdf.assess(hamiltonian, accuracy=0.001, spins=[0, 2], overlap={2: 0.5}, name='two orbitals')"
    assert result.to_dict()["command"] == call


def test_html_and_markdown_say_the_same_and_keep_text_as_text(tmp_path, no_plots):
    result = named(MARKUP)
    page = Page(written(result, tmp_path / "report.html"))
    markdown = markdown_read_back(written(result, tmp_path / "report.md"))
    assert " ".join(page.texts) == " ".join(markdown.texts)
    assert f"Quantum cost of {MARKUP}" in page.texts
    assert page.texts.count(MARKUP) == 2
    assert result.to_dict()["command"] in markdown.texts
    assert not {"a", "b", "em"} & {
        tag for tag, _ in page.tags + markdown.tags + Page(result._repr_html_()).tags
    }


def test_a_report_has_the_baselines_all_candidates_and_no_path(tmp_path):
    text = written(missed(residual=0.5), tmp_path / "report.md")
    assert (
        "| truncated DF, threshold 0.001 | 0.001 | 1.7 | +0.100 ± 0.020 | 1.23e+06 | 111 | qualified |"
        in text
    )
    assert "| THC, rank 6 | 0.002 | 1.9 | unknown | 9.87e+05 | 122 | not judged |" in text
    assert "| 1 | 3, 2, 1 | 0.00022 | 4, 6 | 0.00368 | +20.000 ± 1.000 | 1.50e+05 | 59 | fails |" in text
    assert "| 2 | 5, 2, 1 | 0.00022 | 4, 6 | 0.5 | -0.007 ± 0.000 | 2.24e+05 | 59 | nearest miss |" in text
    assert "| state preparation | 495,000 | 9.9% |" in text
    assert "| distillation | fewest qubit-hours, fastest | 900,000 | 0.125 | 0.003 |" in text
    assert all(
        part in text for part in ("pyscf 2.15.1", "arXiv:2409.11748", assessment().source["fingerprint"])
    )
    assert str(tmp_path) not in text
    assert str(ROOT) not in text


def test_the_page_holds_its_plots_and_refers_to_nothing_else(tmp_path):
    text = written(named(UNUSUAL), tmp_path / "report.html")
    tags = Page(text).tags
    addresses = [each[name] for _, each in tags for name in ("src", "href") if name in each]
    assert all(address.startswith("data:") for address in addresses)
    assert not re.search(r"<script|url\(|@import", text)
    images = [base64.b64decode(each["src"].split(",")[1]) for tag, each in tags if tag == "img"]
    assert [ElementTree.fromstring(image).tag.rpartition("}")[2] for image in images] == ["svg"] * 7


def test_no_label_of_a_plot_is_clipped():
    report = full_report(missed(verdicts=[Verdict([0], 1e-4, 1e-4), Verdict([0, 2], -9e-4, 2e-4)]))
    figures = [block.draw() for part in report.sections for block in part.blocks if isinstance(block, Plot)]
    assert len(figures) == 7
    for figure in figures:
        figure.draw_without_rendering()
        drawn = figure.get_tightbbox()
        assert all(figure.bbox_inches.padded(0.01).contains(*corner) for corner in drawn.corners())


def test_the_comparison_plots_one_phase_estimation_and_marks_what_was_not_judged():
    (axes,) = plots.compared_toffolis(assessment()).axes
    assert [bar.get_width() for bar in axes.patches] == [221_229, 1_230_000, 987_000]
    assert [label.get_text() for label in axes.get_yticklabels()] == [
        "this result",
        "truncated DF",
        "THC\n(not judged)",
    ]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize("name", [MARKUP, UNUSUAL], ids=["markup", "unusual"])
def test_latex_compiles_and_stays_within_the_page(name, tmp_path):
    assert written(named(name), tmp_path / "report.tex").isascii()
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "report.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert run.returncode == 0, run.stdout
    assert not re.search("Overfull|Missing character", (tmp_path / "report.log").read_text(errors="replace"))


def test_latex_lists_every_candidate_of_a_long_search(tmp_path):
    fit = assessment().factorization
    search = fit.report.search | {"candidates": 60 * fit.report.search["candidates"]}
    result = replace(assessment(), factorization=replace(fit, report=replace(fit.report, search=search)))
    places = re.findall(r"^(\d+) & 5, 2, 1 &", written(result, tmp_path / "report.tex"), re.MULTILINE)
    assert list(map(int, places)) == list(range(1, 61))


def test_the_citations_agree_with_the_citation_file():
    fit = assessment().factorization
    by_dmrg = replace(fit, states=tuple(replace(state, method="dmrg") for state in fit.states))
    cited = replace(assessment(), factorization=by_dmrg, hardware=assessment().hardware[:2]).to_dict()[
        "citations"
    ]
    listed = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["references"]
    titles = {paper["url"].rpartition("/")[2]: paper["title"] for paper in listed}
    for citation in cited[1:]:
        assert titles[re.search(r"arXiv:([\d.]+)", citation)[1]] in citation
    assert [each[:4] for each in cited if each not in assessment().to_dict()["citations"]] == ["Zhai"]
    assert "for yoked surface codes" in assessment().to_dict()["citations"][-1]


def test_a_path_is_checked_before_anything_is_written(tmp_path):
    with pytest.raises(ft_rcdf.InputError, match=r"must end in \.html, \.md, \.tex, \.json"):
        assessment().write(tmp_path / "report.pdf")
    with pytest.raises(ft_rcdf.InputError, match="its folder does not exist"):
        assessment().write(tmp_path / "missing" / "report.md")
    with pytest.raises(ft_rcdf.InputError, match="expected a path"):
        assessment().write(None)
    assert list(tmp_path.iterdir()) == []


def test_the_report_says_what_each_uncertainty_is_made_of(tmp_path):
    checked = ft_rcdf.Accuracy("ccsd(t)", -1.25, -0.02, -2e-4, 0, True, 1.4e-4, -4e-5, window_miss=3e-5)
    # As an earlier release saved it.
    unchecked = replace(checked, spin=2, uncertainty=1.6e-4, window_miss=None)
    replace(assessment(), accuracies={0: checked, 2: unchecked}).write(tmp_path / "report.html")
    text = " ".join((tmp_path / "report.html").read_text().split())
    assert "CCSD(T) misses +0.030 mHa of the error" in text
    assert "the triples change the error by -0.160 mHa" in text.replace("−", "-")
    assert "For 2S = 2 it is the 0.160 mHa by which the error differs from that by CCSD." in text
