"""`load_assessment`, for the files of both `assess` and `assess_reaction`."""

from __future__ import annotations

from pathlib import Path

from ft_rcdf._support.files import PathLike
from ft_rcdf._support.saved import saved_kind
from ft_rcdf.studies.assessment import assess
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.reaction.result import Reaction, reaction_of
from ft_rcdf.studies.reaction.saved import ReactionFile


def load_assessment(path: PathLike) -> Assessment | Reaction:
    """Open what `assess` or `assess_reaction` has saved. Nothing is fitted or solved again.

    The file holds what was measured. The costs are counted from that by this release's formulas.

    Args:
        path: The file that either was given as `save`.

    Raises:
        InputError: The file is missing or damaged, or holds a fit or a search but no whole assessment.
    """
    source = Path(path).expanduser()
    if saved_kind(source) != "saved reaction":
        return assess.load_assessment(path)
    file = ReactionFile.read(source)
    return reaction_of(file.record, file.assessments())
