"""The judge's own energies in a report: of a state, or a signed sum such as a gap or a reaction energy."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.estimation.algorithm.sums import Sum, gaps, total
from ft_rcdf.rendering.blocks import Block, Plot
from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.assessment.report import plots, words


def judges_error(coefficients: Sum, states: Sequence[Accuracy]) -> str:
    """How far the judge's value of this sum is thought to be from the exact one."""
    terms = [(each, state) for each, state in zip(coefficients, states, strict=True) if each]
    if all(state.method == "fci" for _, state in terms):
        return "none, as FCI is exact in these orbitals"
    unknown = [state.method.upper() for _, state in terms if not words.is_known(state.unconverged)]
    if unknown:
        return f"unknown, as there is no estimate of how far {unknown[0]} is from the exact energy"
    parts = [each * (state.unconverged or 0.0) for each, state in terms]
    if len(parts) == 1:
        return f"its energy is thought to lie {1e3 * parts[0]:.3g} mHa above the exact one"
    net, worst = sum(parts), sum(map(abs, parts))
    return (
        f"thought to be {1e3 * net:+.3g} mHa ({words.KCAL_PER_MOL * net:+.2f} kcal/mol), as the difference "
        f"of estimates whose sizes add up to {1e3 * worst:.3g} mHa"
    )


def judged_sum(findings: Findings, spins: Sequence[int]) -> tuple[float, str]:
    """The judge's energy of one state or of a gap, in Hartree, and in words how far it may be off."""
    states = [findings.accuracies[spin] for spin in spins]
    (coefficients,) = gaps(len(spins))
    return total(coefficients, [state.exact_energy for state in states]), judges_error(coefficients, states)


def level_diagram(labels: Sequence[str], levels: Sequence[float]) -> list[Block]:
    """The plot of these energies in Hartree, or nothing if one is unknown."""
    if not all(map(words.is_known, levels)):
        return []
    return [Plot("The judge's energies, from the first level.", partial(plots.levels, labels, levels))]
