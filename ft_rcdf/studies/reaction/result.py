"""The result of `assess_reaction`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ft_rcdf._support.files import PathLike
from ft_rcdf.estimation.algorithm.cost import cost_of_sum
from ft_rcdf.estimation.frontier import physical_frontier
from ft_rcdf.estimation.recommendation import REACTION_TIME, best_machine
from ft_rcdf.rendering.html import html_fragment
from ft_rcdf.rendering.terminal import terminal_report
from ft_rcdf.studies.assessment.result import Assessment, addend_of, write_report
from ft_rcdf.studies.reaction.findings import ReactionFindings
from ft_rcdf.studies.reaction.provenance import plain_data
from ft_rcdf.studies.reaction.report import full_report, overview
from ft_rcdf.studies.reaction.saved import ReactionRecord

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Reaction(ReactionFindings):
    """The result of `assess_reaction`: the energy of products less reactants, its error, and its cost.

    Attributes:
        record: What a saved file keeps beside the species. It is internal.
        species: An `Assessment` for each distinct species, reactants first. Its `qualified` is for its share
            of the accuracy, and its `algorithm` is its part of the reaction's.
        algorithm: The cost of all species together, at the error and confidence of the reaction energy.
        repeat: The same by the strategy "repeat", which assumes only the overlaps.
        physical: The one machine that runs all species in turn, within one failure budget.
        hardware: The table of `physical_frontier` for that whole computation.
    """

    @property
    def table(self) -> pd.DataFrame:
        """Each species' `table`, one below the other, with the columns `species` and `coefficient`."""
        import pandas as pd

        tables = [each.table for each in self.species]
        for table, each in zip(tables, self.record.species, strict=True):
            table.insert(0, "species", each.name)
            table.insert(1, "coefficient", each.coefficient)
        return pd.concat(tables, ignore_index=True)

    def recost(self, error: float | None = None, confidence: float | None = None) -> Reaction:
        """Count the same operators at another precision. Nothing is fitted or solved again.

        Args:
            error: The error of phase estimation in the reaction energy, in Hartree. None keeps this one's.
            confidence: The least probability that the result lies within it. None keeps this one's.
        """
        species = [each.recost(error, confidence) for each in self.species]
        changes = {name: species[0].settings[name] for name in ("error", "confidence")}
        return reaction_of(replace(self.record, settings=self.settings | changes), species)

    def write(self, path: PathLike) -> None:
        """Write the report to a file.

        Args:
            path: The file, whose extension chooses the format: .html, .md, .tex or .json. A .csv file gets
                `table` alone.
        """
        write_report(path, self, lambda: full_report(self))

    def to_dict(self) -> dict[str, Any]:
        """Give the report as plain data for JSON, keyed by the attribute names. Energies are in Hartree."""
        return plain_data(self)

    def summary(self) -> str:
        """Give the main results and what they leave out, as text of at most 80 columns."""
        return terminal_report(overview(self))

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return html_fragment(overview(self))


def reaction_of(record: ReactionRecord, species: Sequence[Assessment]) -> Reaction:
    """Plan all species together, at the error and the confidence of the record's settings."""
    addends = [addend_of(each, own.coefficient) for each, own in zip(species, record.species, strict=True)]
    error, confidence = record.settings["error"], record.settings["confidence"]
    algorithm = cost_of_sum(addends, error, confidence, species[0].settings["strategy"])
    is_repeated = algorithm.strategy == "repeat"
    repeat = algorithm if is_repeated else cost_of_sum(addends, error, confidence, "repeat")
    parts = tuple(
        replace(
            each,
            algorithm=part,
            repeat=repeated,
            physical=best_machine(part),
            hardware=physical_frontier(part, reaction_time=REACTION_TIME),
        )
        for each, part, repeated in zip(species, algorithm.parts, repeat.parts, strict=True)
    )
    return Reaction(
        record=record,
        species=parts,
        algorithm=algorithm,
        repeat=repeat,
        physical=best_machine(algorithm),
        hardware=physical_frontier(algorithm, reaction_time=REACTION_TIME),
    )
