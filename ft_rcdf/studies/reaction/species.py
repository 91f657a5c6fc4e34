"""The distinct species of a reaction, and whether its two sides balance."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from ft_rcdf.errors import InputError, warn
from ft_rcdf.operators.hamiltonian import Hamiltonian, electron_counts, require_hamiltonian


@dataclass(frozen=True)
class Species:
    """What a reaction needs to know of one species, without its integrals.

    Attributes:
        name: What the report calls it.
        coefficient: How often it is a product, less how often it is a reactant.
        fingerprint: That of its Hamiltonian, like the next three.
        atoms: Its elements, one for each atom. They are empty if the input holds no molecule.
        charge: The whole molecule's, or None if the input holds no molecule.
    """

    name: str
    coefficient: int
    fingerprint: str
    num_orbitals: int
    num_alpha: int
    num_beta: int
    atoms: list[str]
    charge: int | None

    @property
    def identity(self) -> tuple[str, int, int]:
        return self.fingerprint, self.num_alpha, self.num_beta

    @property
    def spin(self) -> int:
        return abs(self.num_alpha - self.num_beta)


def distinct_species(
    reactants: Sequence[Hamiltonian], products: Sequence[Hamiltonian], names: Sequence[str] | None
) -> list[tuple[Species, Hamiltonian]]:
    """Each once, reactants first. The same integrals with the same electrons are the same species."""
    named = [*_side("reactant", -1, reactants), *_side("product", 1, products)]
    if names is not None:
        is_text = isinstance(names, list | tuple) and all(isinstance(each, str) for each in names)
        if not is_text or len(names) != len(named):
            raise InputError(f"names must be a list of {len(named)} texts, reactants first, not {names!r}")
        named = [(replace(each, name=name), its) for (each, its), name in zip(named, names, strict=True)]
    merged: dict[tuple[str, int, int], tuple[Species, Hamiltonian]] = {}
    for each, hamiltonian in named:
        first, its = merged.get(each.identity, (replace(each, coefficient=0), hamiltonian))
        merged[each.identity] = replace(first, coefficient=first.coefficient + each.coefficient), its
    kept = sorted(
        (pair for pair in merged.values() if pair[0].coefficient), key=lambda pair: pair[0].coefficient > 0
    )
    if len({each.coefficient > 0 for each, _ in kept}) < 2:
        raise InputError(
            "no reactant or no product is left once the species on both sides cancel: they have the same "
            "integrals, charge and spin"
        )
    for each, _ in merged.values():
        if not each.coefficient:
            warn(f"{each.name} is on both sides and cancels, so it is not assessed")
    return list(zip(_told_apart([each for each, _ in kept]), (its for _, its in kept), strict=True))


def _side(kind: str, sign: int, given: Sequence[Hamiltonian]) -> list[tuple[Species, Hamiltonian]]:
    if not isinstance(given, Iterable) or isinstance(given, str) or not (listed := list(given)):
        raise InputError(f"{kind}s must be a list of one or more Hamiltonians, not {given!r}")
    side = []
    for place, hamiltonian in enumerate(listed, start=1):
        require_hamiltonian(hamiltonian, "assess_reaction")
        alpha, beta = electron_counts(hamiltonian, f"{kind} {place}")
        stated = hamiltonian.hints.stated
        species = Species(
            name=formula(stated.atoms) or f"{kind} {place}",
            coefficient=sign,
            fingerprint=hamiltonian.fingerprint,
            num_orbitals=hamiltonian.num_orbitals,
            num_alpha=alpha,
            num_beta=beta,
            atoms=list(stated.atoms),
            charge=_charge(hamiltonian, alpha + beta),
        )
        side.append((species, hamiltonian))
    return side


def _charge(hamiltonian: Hamiltonian, electrons: int) -> int | None:
    """The electrons may have been set after loading, so the charge is not taken from the molecule."""
    neutral = hamiltonian.hints.stated.neutral_electrons
    return None if neutral is None else neutral - electrons


def _told_apart(species: list[Species]) -> list[Species]:
    """Equal names get the first mark that distinguishes them all."""
    result = []
    for each in species:
        namesakes = [other for other in species if other.name == each.name]
        if len(namesakes) == 1:
            result.append(each)
            continue
        choices = (
            [f"charge {other.charge}" for other in namesakes],
            [f"2S = {other.spin}" for other in namesakes],
            ["product" if other.coefficient > 0 else "reactant" for other in namesakes],
            [f"species {species.index(other) + 1}" for other in namesakes],
        )
        marks = next(marks for marks in choices if len(set(marks)) == len(marks))
        result.append(replace(each, name=f"{each.name} ({marks[namesakes.index(each)]})"))
    return result


def formula(atoms: Iterable[str]) -> str:
    """In Hill's order: with carbon, C and H come first, and all else is alphabetical."""
    counts = Counter(atoms)
    first = ("C", "H") if "C" in counts else ()
    elements = sorted(counts, key=lambda element: (element not in first, element))
    return "".join(f"{element}{counts[element] if counts[element] > 1 else ''}" for element in elements)


def sides(species: Sequence[Species]) -> list[list[Species]]:
    """The reactants and the products, each as often as it takes part."""
    return [[each for each in species for _ in range(sign * each.coefficient)] for sign in (-1, 1)]


def side_names(species: Sequence[Species]) -> list[str]:
    """The two sides of the reaction's equation."""
    counted = [Counter(each.name for each in side) for side in sides(species)]
    return [
        " + ".join(f"{count} {name}" if count > 1 else name for name, count in side.items())
        for side in counted
    ]


def imbalances(species: Sequence[Species]) -> list[str]:
    """A clause for each thing that differs between the two sides."""

    def totals(value: Callable[[Species], int]) -> list[int]:
        return [sum(map(value, side)) for side in sides(species)]

    clauses = []
    is_known = all(each.atoms for each in species)
    before, after = (formula(atom for each in side for atom in each.atoms) for side in sides(species))
    if is_known and before != after:
        clauses.append(f"the atoms do not balance: the reactants have {before}, and the products {after}")
    charges = totals(lambda each: each.charge or 0)
    if is_known and charges[0] != charges[1]:
        clauses.append(
            f"the electrons do not balance: the reactants have the charge {charges[0]}, and the products "
            f"{charges[1]}, so the free electrons are counted with no energy"
        )
    electrons = totals(lambda each: each.num_alpha + each.num_beta)
    # Electrons that an ionization takes from the active space are no fault of that space.
    expected = charges[0] - charges[1] if is_known else 0
    if electrons[1] - electrons[0] != expected:
        clauses.append(
            f"the active electrons do not balance: the reactants have {electrons[0]}, and the products "
            f"{electrons[1]}, so the two sides may hold different shares of their correlation energy"
        )
    orbitals = totals(lambda each: each.num_orbitals)
    if orbitals[0] != orbitals[1]:
        clauses.append(
            f"the active spaces do not balance: the reactants have {orbitals[0]} orbitals, and the products "
            f"{orbitals[1]}, so the two sides may hold different shares of their correlation energy"
        )
    return clauses
