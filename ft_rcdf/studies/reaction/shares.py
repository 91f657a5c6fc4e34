"""How the operators' accuracy and the time are shared among the species.

Nothing here depends on the clock, so neither do the candidates that a search tries.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ft_rcdf.studies.assessment.findings import Findings
from ft_rcdf.studies.reaction.species import Species

# This part is shared evenly, so that the smallest species still gets what its fit and its judge need.
_EVEN_PART = 0.2


def order_of(species: Sequence[Species]) -> list[int]:
    """The cheapest go first, so that the dearest gets the accuracy that they leave."""
    return sorted(range(len(species)), key=lambda place: _cost(species[place]))


def time_shares(species: Sequence[Species]) -> list[float]:
    return _shares([each.num_orbitals**2 for each in species])


def accuracy_for(
    place: int, species: Sequence[Species], done: Mapping[int, Findings], accuracy: float
) -> float:
    """One species' accuracy, in Hartree. Times their coefficients, all of them add up to at most `accuracy`.

    Every operator's cost falls by about the same small power of its accuracy. The sum is then least if each
    species gets the share of the accuracy that it has of the cost.
    """
    left = accuracy - sum(abs(species[other].coefficient) * _used(each) for other, each in done.items())
    waiting = [other for other in range(len(species)) if other not in done]
    shares = _shares([_cost(species[other]) for other in waiting])
    return left * shares[waiting.index(place)] / abs(species[place].coefficient)


def _used(findings: Findings) -> float:
    """The size of the error counts and not its sign, so no search is aimed at cancelling another's.

    A search that the clock has cut keeps its whole share, as it may come to use that when it is resumed.
    """
    search, verdict = findings.search, findings.limiting_verdict
    share = findings.settings["accuracy"]
    return min(verdict.margin, share) if verdict and search.qualified and search.finished else share


def _cost(species: Species) -> float:
    """Its share of the Toffolis, up to a factor, before anything is fitted.

    A step's Toffolis and the norm each grow about as the orbitals do. Once the error of phase estimation is
    shared at its best, a term costs the power 2/3 of that product times its coefficient.
    """
    return float((abs(species.coefficient) * species.num_orbitals**2) ** (2 / 3))


def _shares(weights: Sequence[float]) -> list[float]:
    return [_EVEN_PART / len(weights) + (1 - _EVEN_PART) * each / sum(weights) for each in weights]
