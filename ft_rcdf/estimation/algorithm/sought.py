"""What is known classically of a state whose energy is sought. A saved assessment keeps it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from ft_rcdf._support.options import Strategy, checked
from ft_rcdf.classical.overlaps import Starts, StartState
from ft_rcdf.classical.solver import Level
from ft_rcdf.classical.spectrum import Spectrum
from ft_rcdf.errors import InputError

Figure = TypeVar("Figure")


@dataclass(frozen=True)
class SoughtState:
    """The planner's input for one state.

    Attributes:
        level: Which state it is.
        starts: The start states to choose from.
        gap: With amplification, a bound on the state's height in Hartree; else None.
        spectrum: What "select" needs to know of the levels of its spin, if that was estimated or given.
    """

    level: Level
    starts: Starts
    gap: float | None
    spectrum: Spectrum | None = None

    @classmethod
    def from_mapping(cls, data: Mapping[str, Any]) -> SoughtState:
        """The inverse of `asdict`, also after a way through JSON, where every tuple becomes a list."""
        states, *about = data["starts"]
        starts = Starts([StartState(*_with_tuples(each)) for each in states], *about)
        spectrum = data.get("spectrum") and Spectrum(*_with_tuples(data["spectrum"]))
        return cls(Level(*_with_tuples(data["level"])), starts, data["gap"], spectrum)


def _with_tuples(values: list[Any]) -> list[Any]:
    return [tuple(each) if isinstance(each, list) else each for each in values]


@dataclass(frozen=True)
class Given:
    """The user's own figures, each by 2S, and whether a strategy may make use of the spectrum."""

    may_select: bool
    overlaps: dict[int, float]
    separations: dict[int, float]
    energy_bounds: dict[int, tuple[float, float]]

    @classmethod
    def checked(
        cls,
        spins: Sequence[int],
        strategy: Strategy,
        overlap: float | Mapping[int, float] | None,
        separation: float | Mapping[int, float] | None,
        energy_bounds: tuple[float, float] | Mapping[int, tuple[float, float]] | None,
    ) -> Given:
        may_select = checked("strategy", strategy) != "repeat"
        for name, value in {"separation": separation, "energy_bounds": energy_bounds}.items():
            if value is not None and not may_select:
                raise InputError(
                    f"{name} applies to the strategy 'select', and 'repeat' assumes only the overlap"
                )
        if len(spins) > 1 and not isinstance(energy_bounds, Mapping | None):
            raise InputError("with several spins, energy_bounds must be a dictionary of pairs by 2S")
        return cls(
            may_select,
            _by_spin("overlap", overlap, spins),
            _by_spin("separation", separation, spins),
            _by_spin("energy_bounds", energy_bounds, spins),
        )

    def applied_to(self, estimated: Spectrum | None, spin: int) -> Spectrum | None:
        """The user's figures take the place of estimates."""
        spectrum = Spectrum((self.separations[spin],), "given") if spin in self.separations else estimated
        if spectrum is None or spin not in self.energy_bounds:
            return spectrum
        low, high = self.energy_bounds[spin]
        return spectrum._replace(
            energy=(low + high) / 2, energy_margin=(high - low) / 2, energy_source="given"
        )


def _by_spin(
    name: str, value: Figure | Mapping[int, Figure] | None, spins: Sequence[int]
) -> dict[int, Figure]:
    """One figure stands for every spin."""
    if value is None:
        return {}
    given = dict(value) if isinstance(value, Mapping) else dict.fromkeys(spins, value)
    for spin in given:
        if spin not in spins:
            raise InputError(f"{name} is given for 2S = {spin!r}, but the spins are {list(spins)}")
    return {int(spin): checked(name, figure) for spin, figure in given.items()}
