"""What `assess_reaction` finds, as data, and the verdict on it. `Reaction` adds the ways to show it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from ft_rcdf.classical.accuracy import Accuracy
from ft_rcdf.estimation.algorithm.result import AlgorithmCost
from ft_rcdf.estimation.algorithm.sums import Sum, total
from ft_rcdf.estimation.physical import PhysicalCost
from ft_rcdf.estimation.search_record import Verdict
from ft_rcdf.studies.assessment.report import words
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.reaction.saved import ReactionRecord
from ft_rcdf.studies.reaction.species import imbalances

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class ReactionFindings:
    """The data of a `Reaction`, whose docstring describes each attribute."""

    record: ReactionRecord = field(repr=False)
    species: tuple[Assessment, ...] = field(repr=False)
    algorithm: AlgorithmCost = field(repr=False)
    repeat: AlgorithmCost = field(repr=False)
    physical: PhysicalCost = field(repr=False)
    hardware: pd.DataFrame = field(repr=False)

    @property
    def name(self) -> str:
        """What the report calls the reaction."""
        return self.record.name

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments of `assess_reaction` that repeat it."""
        return self.record.settings

    @property
    def seconds(self) -> float:
        """The wall time of this run and of any that it resumed."""
        return self.record.seconds

    @property
    def coefficients(self) -> Sum:
        """One for each of `species`: how often it is a product, less how often it is a reactant."""
        return tuple(each.coefficient for each in self.record.species)

    @property
    def states(self) -> list[Accuracy]:
        """The judge's finding on each species."""
        return [state for each in self.species for state in each.accuracies.values()]

    @property
    def energy(self) -> float:
        """The products' energy less the reactants', by the judge in the exact Hamiltonians, in Hartree."""
        return total(self.coefficients, [state.exact_energy for state in self.states])

    @property
    def verdict(self) -> Verdict | None:
        """On the signed sum of the errors, or None if a judge did not converge.

        The uncertainties add by their sizes. Unlike two states of one operator, two operators give no reason
        to think that the judge misses the same in both.
        """
        own = [verdict for each in self.species if (verdict := each.limiting_verdict)]
        if len(own) < len(self.species):
            return None
        return Verdict(
            spins=[each.spin for each in self.record.species],
            error=total(self.coefficients, [each.error for each in own]),
            uncertainty=total(tuple(map(abs, self.coefficients)), [each.uncertainty for each in own]),
        )

    @property
    def total_error(self) -> float | None:
        """What the operators change in `energy`, in Hartree. It is None if a judge did not converge."""
        return None if self.verdict is None else self.verdict.error

    @property
    def uncertainty(self) -> float | None:
        """An estimate of how far `total_error` is from the true error, in Hartree, or None."""
        return None if self.verdict is None else self.verdict.uncertainty

    @property
    def interval(self) -> float | None:
        """The half-width within which the result gives the true reaction energy, as in `Assessment`."""
        return None if self.verdict is None else self.algorithm.error + self.verdict.margin

    @property
    def qualified(self) -> bool:
        """Whether the size of `total_error` plus `uncertainty` is within the accuracy.

        As for a gap, each species must also be within that on its own, and meet the search's other limits.
        """
        return self.why_unqualified is None

    @property
    def why_unqualified(self) -> str | None:
        """The cause, as a clause, or None if the reaction qualifies."""
        accuracy = self.settings["accuracy"]
        for each in self.species:
            # A species that misses only its share may still do, as the others need not use all of theirs.
            search = replace(each.search, goal=replace(each.search.goal, accuracy=accuracy))
            trial = search.chosen_trial
            if not (each.qualified or (search.is_accurate(trial) and trial.fewest_qubits is None)):
                return f"for {each.name}, {search.why_unqualified}"
        verdict = self.verdict
        assert verdict is not None
        if verdict.margin <= accuracy:
            return None
        return (
            f"the reaction energy may be off by {1e3 * verdict.margin:.3g} mHa, where {1e3 * accuracy:g} are "
            "allowed"
        )

    @property
    def caveats(self) -> list[str]:
        """A clause for each reason to doubt `energy`: sides that do not balance, or unlike judges."""
        return imbalances(self.record.species) + self.unlike_judges

    @property
    def unlike_judges(self) -> list[str]:
        """One clause if the species were judged by different methods, and else none."""
        if len({state.method for state in self.states}) == 1:
            return []
        judges = ", ".join(f"{words.judge(each.search)} for {each.name}" for each in self.species)
        return [
            f"the species had different judges ({judges}), whose own errors do not cancel in the reaction "
            "energy; name one judge for all to avoid that"
        ]
