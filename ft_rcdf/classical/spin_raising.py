"""The operator that raises the spin, as a sparse matrix on FCI vectors.

PySCF's own product with S² builds its tables anew each time, and takes fewer than 64 orbitals.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scipy.sparse import csr_matrix


def raising_matrix(num_orbitals: int, electrons: tuple[int, int]) -> csr_matrix:
    """S₊, up to its sign, from the determinants of these α and β counts, in PySCF's order.

    If the counts differ by 2S, then S₊ᵀ S₊ is S² − S(S + 1).
    """
    from pyscf.fci import cistring
    from scipy import sparse

    alpha, beta = electrons
    if beta == 0 or alpha == num_orbitals:
        dimension = cistring.num_strings(num_orbitals, alpha) * cistring.num_strings(num_orbitals, beta)
        return sparse.csr_matrix((1, dimension))
    pairs = zip(_removals(num_orbitals, alpha + 1), _removals(num_orbitals, beta), strict=True)
    return sum(sparse.kron(of_alpha.T, of_beta, format="csr") for of_alpha, of_beta in pairs)


def _removals(num_orbitals: int, count: int) -> list[csr_matrix]:
    """For each orbital, the sparse matrix that takes its electron out of `count` electrons of one spin."""
    from pyscf.fci import cistring
    from scipy import sparse

    before = cistring.gen_occslst(range(num_orbitals), count).tolist()
    after = cistring.gen_occslst(range(num_orbitals), count - 1).tolist()
    addresses = {tuple(filled): address for address, filled in enumerate(after)}
    entries: list[list[tuple[float, int, int]]] = [[] for _ in range(num_orbitals)]
    for address, filled in enumerate(before):
        for place, orbital in enumerate(filled):
            rest = *filled[:place], *filled[place + 1 :]
            entries[orbital].append(((-1.0) ** place, addresses[rest], address))
    matrices = []
    for of_orbital in entries:
        signs, rows, columns = zip(*of_orbital, strict=True)
        matrices.append(sparse.csr_matrix((signs, (rows, columns)), shape=(len(after), len(before))))
    return matrices
