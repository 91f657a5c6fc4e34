"""An assessment as strict JSON data, keyed by the attribute names."""

from __future__ import annotations

import itertools
from dataclasses import asdict
from typing import Any

from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.rendering.plain import plain
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.freezing import freezing_notes
from ft_rcdf.studies.assessment.report.energies import judged_sum
from ft_rcdf.studies.assessment.report.provenance import command, references

_FACTORIZATION = "method num_orbitals num_alpha num_beta leaves fingerprint settings"
_FIT_REPORT = "residual iterations converged seconds reason"
_ESTIMATE = (
    "encoding error toffolis total_qubits logical_qubits includes_phase_register phase_register_qubits "
    "coefficient_bits rotation_bits one_norm amplified gap effective_norm steps toffolis_per_step breakdown "
    "lookup_copies plain_steps plain_toffolis"
)
_ALGORITHM = "strategy toffolis most_toffolis t_gates total_qubits overlap repetitions breakdown"


def plain_data(findings: Findings) -> dict[str, Any]:
    fit = findings.factorization
    search = findings.search
    data = {
        "qualified": findings.qualified,
        "name": findings.name,
        "interval": findings.interval,
        "factorization": _attributes(fit, _FACTORIZATION) | {"report": _attributes(fit.report, _FIT_REPORT)},
        "estimate": _attributes(findings.estimate, _ESTIMATE),
        "recommended": findings.recommended and _attributes(findings.recommended, _ESTIMATE),
        "accuracies": findings.accuracies,
        "verdicts": search.chosen_trial.verdicts,
        "gaps": _gaps(findings),
        "freezing": freezing_notes(fit),
        "algorithm": algorithm_data(findings.algorithm),
        "repeat": findings.repeat and algorithm_data(findings.repeat),
        "physical": findings.physical,
        "hardware": findings.hardware.to_dict("records"),
        "baselines": findings.baselines,
        "shifted_df": findings.shifted_df,
        "rcdf": findings.rcdf,
        "search": search.to_mapping(),
        "settings": findings.settings,
        "source": findings.source,
        "command": command(findings),
        "versions": findings.versions,
        "citations": references(findings),
        "seconds": findings.seconds,
    }
    return plain(data)


def _gaps(findings: Findings) -> list[dict[str, Any]]:
    pairs = itertools.combinations(findings.accuracies, 2)
    return [{"spins": spins, "energy": judged_sum(findings, spins)[0]} for spins in pairs]


def algorithm_data(algorithm: AlgorithmCost) -> dict[str, Any]:
    states = [asdict(state) | {"toffolis": state.toffolis} for state in algorithm.states]
    data = _attributes(algorithm, _ALGORITHM) | asdict(algorithm) | {"states": states}
    # A reaction lists these with its species.
    del data["parts"]
    return data


def _attributes(value: Any, names: str) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names.split()}
