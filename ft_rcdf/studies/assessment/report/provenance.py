"""The sections that let a reader repeat and cite a result."""

from __future__ import annotations

import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from ft_rcdf._version import __version__
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.rendering.blocks import Block, Code, Facts, Items, Paragraph, Section, printable
from ft_rcdf.rendering.plain import plain
from ft_rcdf.studies.assessment.findings import Findings

# By arXiv number: the authors, the title, and what is taken. An installed package has no CITATION.cff.
_PAPERS = {
    "2212.07957": (
        "Oumarou et al.",
        "Accelerating Quantum Computations of Chemistry Through Regularized Compressed Double Factorization",
        "the regularized fit",
    ),
    "2502.15882": (
        "Low et al.",
        "Fast quantum simulation of electronic structure by spectrum amplification",
        "DFTHC and spectrum amplification",
    ),
    "2611.09822": (
        "Shirobokov et al.",
        "Discovering formally verified quantum programs with AI",
        "the one-hot lookups",
    ),
    "2007.14460": (
        "von Burg et al.",
        "Quantum computing enhanced computational catalysis",
        "the qubitization of a sum of squares",
    ),
    "2011.03494": (
        "Lee et al.",
        "Even more efficient quantum computations of chemistry through tensor hypercontraction",
        "THC, and the costs of DF and THC",
    ),
    "1805.03662": (
        "Babbush et al.",
        "Encoding Electronic Spectra in Quantum Circuits with Linear T Complexity",
        "alias sampling and phase estimation of the walk",
    ),
    "1902.02134": (
        "Berry et al.",
        "Qubitization of Arbitrary Basis Quantum Chemistry Leveraging Sparsity and Low Rank Factorization",
        "lookups and their erasure by measurement",
    ),
    "1808.02892": (
        "Litinski",
        "A Game of Surface Codes: Large-Scale Quantum Computing with Lattice Surgery",
        "the layout of the data",
    ),
    "2211.07629": (
        "Beverland et al.",
        "Assessing requirements to scale to practical quantum advantage",
        "the time of the gates and Microsoft's estimator",
    ),
    "1812.01238": (
        "Gidney and Fowler",
        "Efficient magic state factories with a catalyzed |CCZ> to 2|T> transformation",
        "the surface-code model",
    ),
}
_DMRG_PAPER = {
    "2310.03920": (
        "Zhai et al.",
        "Block2: a comprehensive open source framework to develop and apply state-of-the-art DMRG algorithms "
        "in electronic structure and beyond",
        "DMRG",
    )
}
# By a word in the name of a hardware model.
_HARDWARE_PAPERS = {
    "cultivation": [
        "Gidney, Shutty and Jones, arXiv:2409.17595, for magic-state cultivation.",
    ],
    "yoked": ["Gidney, Newman, Brooks and Jones, arXiv:2312.04522, for yoked surface codes."],
}


def repetition(findings: Findings) -> Section:
    explanation = (
        f"The assessment took {findings.seconds:,.0f} seconds. Its fits are sized by the clock, so another "
        "run can find another circuit. "
    )
    if "input" in findings.source:
        explanation += "This command repeats it."
    else:
        explanation += "This call repeats it, for the Hamiltonian with the fingerprint below."
    fit = findings.factorization
    reduction = findings.search.reduction
    frozen = reduction.frozen if reduction else 0
    inputs = [("input", findings.source["input"])] if "input" in findings.source else []
    inputs += [(name, _listed(value)) for name, value in _given(findings.source.get("options", {})).items()]
    inputs += [
        ("electrons", f"{(fit.num_alpha or 0) + frozen} α and {(fit.num_beta or 0) + frozen} β"),
        ("fingerprint", findings.source["fingerprint"]),
    ]
    return settings_section(explanation, command(findings), inputs, findings.settings, findings.versions)


def settings_section(
    explanation: str,
    line: str,
    inputs: Sequence[tuple[str, str]],
    settings: Mapping[str, Any],
    versions: Mapping[str, str],
) -> Section:
    values = [
        (name, "default" if value is None else _listed(value)) for name, value in plain(settings).items()
    ]
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    rows = [(name, printable(value)) for name, value in [*inputs, *values, ("versions", libraries)]]
    blocks: list[Block] = [
        Paragraph(explanation),
        Code(printable(line)),
        Paragraph("Energies in the settings are in Hartree, and times are in seconds."),
        Facts(rows),
    ]
    return Section("Settings and versions", blocks)


def command(findings: Findings) -> str:
    """The shell command that repeats an assessment, or the Python call if it was not made by a command."""
    if "input" not in findings.source:
        return python_call("assess", ["hamiltonian"], findings.settings | {"name": findings.name})
    name = findings.source["input"]
    settings = findings.settings | {"name": None if findings.name == name else findings.name}
    # A leading dash would make the name a flag.
    first_words = ["assess", f"./{name}" if name.startswith("-") else name]
    return shell_command(first_words, findings.source.get("options", {}) | settings)


def python_call(function: str, first_arguments: Sequence[str], settings: dict[str, Any]) -> str:
    given = _given(settings)
    for name in ("overlap", "separation"):
        if isinstance(given.get(name), dict):
            # JSON's keys are text, but `assess` takes each 2S as a number.
            given[name] = {int(spin): value for spin, value in given[name].items()}
    arguments = [f"{name}={value!r}" for name, value in given.items()]
    return f"ft_rcdf.{function}({', '.join([*first_arguments, *arguments])})"


def shell_command(first_words: Sequence[str], options: dict[str, Any]) -> str:
    command_words = ["ft-rcdf", *first_words]
    for option, value in _given(options).items():
        flag = "--" + option.replace("_", "-")
        if isinstance(value, bool):
            command_words += [flag] if value else []
            continue
        # A list of labels repeats its flag, as a label may hold a comma.
        has_labels = isinstance(value, list) and all(isinstance(each, str) for each in value)
        for each in value if has_labels else [value]:
            command_words += [flag, _listed(each, ",")]
    return shlex.join(command_words)


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in plain(arguments).items() if value is not None}


def _listed(value: Any, separator: str = ", ") -> str:
    if isinstance(value, dict):
        return separator.join(f"{key}: {each}" for key, each in value.items())
    return separator.join(map(str, value)) if isinstance(value, list) else str(value)


def citations(texts: Sequence[str], algorithm: AlgorithmCost) -> Section:
    blocks: list[Block] = [Items(texts)]
    if algorithm.sources:
        blocks += [
            Paragraph("The formulas for the whole algorithm have these sources."),
            Facts(list(algorithm.sources.items())),
        ]
    return Section("Citations", blocks)


def references(findings: Findings) -> list[str]:
    methods = {findings.search.chosen_trial.judge, *(state.method for state in findings.factorization.states)}
    papers = _PAPERS | _DMRG_PAPER if "dmrg" in methods else _PAPERS
    texts = [f"The ft-rcdf maintainers, ft-rcdf {__version__} (software)."]
    for number, (authors, title, use) in papers.items():
        texts.append(f"{authors}, {title}, arXiv:{number}, for {use}.")
    for word, sources in _HARDWARE_PAPERS.items():
        if any(word in model for model in findings.hardware["model"]):
            texts += sources
    return texts
