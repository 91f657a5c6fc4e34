"""A reader says what its input states with `stating`, and `load` holds the input to it with `reviewed`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ft_rcdf.classical.evidence import compare_with_stated, spin_of_scf_energy
from ft_rcdf.errors import warn
from ft_rcdf.inputs.units import BOHR
from ft_rcdf.operators.hamiltonian import Hamiltonian, with_same_integrals
from ft_rcdf.operators.hints import ENERGY_TOLERANCE, Figure, Guess

# Programs differ in the sixth digit of the bohr, and geometries are often printed with five decimals.
_GEOMETRY_PRECISION = 1e-5
SPIN_OPTION = "spin= (--spin) sets another"


def stating(
    hamiltonian: Hamiltonian,
    *,
    figures: Iterable[Figure] = (),
    guesses: Iterable[Guess] = (),
    **fields: float | str | tuple[str, ...] | None,
) -> Hamiltonian:
    """The Hamiltonian with these fields of `Stated` set. Figures and guesses are added to those it has."""
    old = hamiltonian.hints.stated
    stated = replace(old, figures=(*old.figures, *figures), guesses=(*old.guesses, *guesses), **fields)  # type: ignore[arg-type]
    return with_same_integrals(hamiltonian, hints=replace(hamiltonian.hints, stated=stated))


def reviewed(hamiltonian: Hamiltonian, is_spin_given: bool) -> Hamiltonian:
    """Warn of each contradiction and each guess. The result remembers a guess of its spin too."""
    if not is_spin_given and (guess := _spin_guess(hamiltonian)):
        hamiltonian = stating(hamiltonian, guesses=[guess])
    differences: dict[str, list[str]] = {}
    for check in compare_with_stated(hamiltonian):
        if check.outcome in ("contradicts", "unsettled"):
            differences.setdefault(check.note, []).append(check.difference)
    for cause, texts in differences.items():
        warn(f"{', and '.join(texts)}: {cause}")
    for guess in hamiltonian.hints.stated.guesses:
        warn(str(guess))
    return hamiltonian


def _spin_guess(hamiltonian: Hamiltonian) -> Guess | None:
    """None if the spin is stated, is the only one possible, or is proved by the stated SCF energy."""
    stated = hamiltonian.hints.stated
    alpha, beta = hamiltonian.num_alpha, hamiltonian.num_beta
    if stated.electrons is None or stated.spin is not None or alpha is None or beta is None:
        return None
    holes = 2 * hamiltonian.num_orbitals - stated.electrons
    proved = spin_of_scf_energy(hamiltonian)
    if min(stated.electrons, holes) < 2 or proved == alpha - beta:
        return None
    assumption = f"2S = {alpha - beta}, as the input states no spin"
    if proved is None:
        return Guess(assumption, SPIN_OPTION)
    return Guess(assumption, f"its SCF energy is that of 2S = {proved}, so give spin={proved} (--spin)")


def point_charge_energy(charges: np.ndarray, positions: np.ndarray) -> float:
    """The repulsion in Hartree of m nuclei at (m, 3) positions in bohr. Ghost atoms have no charge."""
    from scipy.spatial.distance import pdist

    charges, positions = charges[charges != 0], positions[charges != 0]
    products = np.outer(charges, charges)[np.triu_indices(len(charges), 1)]
    with np.errstate(divide="ignore"):
        return float(np.sum(products / pdist(positions)))


def nuclear_repulsion(stated: float, charges: np.ndarray, positions: np.ndarray) -> Figure:
    """A stated nuclear repulsion, against that of the input's own nuclei at (m, 3) positions in bohr."""
    found = point_charge_energy(charges, positions)
    cause = "the stated value may include a frozen core, or belong to another geometry"
    if any(np.isclose(stated, found * BOHR**power, rtol=1e-4) for power in (1, -1)):
        cause = "their ratio is that of the bohr to the Ångström, so one of them has the wrong unit"
    tolerance = ENERGY_TOLERANCE + _GEOMETRY_PRECISION * abs(stated)
    return Figure("nuclear repulsion", stated, found, cause, tolerance)
