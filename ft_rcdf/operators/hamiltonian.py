"""The electronic Hamiltonian in an orthonormal basis of real spatial orbitals."""

from __future__ import annotations

import copy
import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ft_rcdf._support.checks import frozen_array, real_array, set_fields, whole_number
from ft_rcdf._support.memory import require_memory, require_orbitals
from ft_rcdf.errors import InputError
from ft_rcdf.operators import pairs
from ft_rcdf.operators.hints import ReferenceHints
from ft_rcdf.rendering.display import Shown

# Symmetry partners may differ by this much, as files hold few digits. They are then averaged.
SYMMETRY_TOLERANCE = 1e-6


class _BuiltOnFirstUse:
    """The field `two_body`. A cached property cannot serve, as a dataclass would take it for a default."""

    def __get__(self, hamiltonian: Hamiltonian | None, owner: type | None = None) -> np.ndarray:
        if hamiltonian is None:
            raise AttributeError("two_body has no default")
        n = hamiltonian.num_orbitals
        require_memory(f"the full two-body tensor of {n} orbitals", 8.0 * n**4)
        tensor = pairs.full_tensor(hamiltonian.packed_two_body)
        tensor.setflags(write=False)
        # From now on, Python finds the instance's own attribute first.
        set_fields(hamiltonian, two_body=tensor)
        return tensor


@dataclass(frozen=True, eq=False, repr=False)
class Hamiltonian(Shown):
    """A molecule's electronic Hamiltonian over n real spatial orbitals, given by its integrals.

    It is H = constant + Σ h_pq E_pq + ½ Σ (pq|rs) (E_pq E_rs − δ_qr E_ps), where E_pq moves an electron of
    either spin from orbital q to orbital p. `load` reads one, or you can build one from your own arrays. They
    are copied, checked and made read-only. Energies are in Hartree.

    Attributes:
        constant: The core energy, which is the nuclear repulsion plus the energy of any frozen electrons.
        one_body: The one-body integrals h, of shape (n, n).
        two_body: The two-body integrals (pq|rs) in chemist order, of shape (n, n, n, n). PySCF's packed forms
            of one or two dimensions are accepted too. Only `packed_two_body` is stored, and this tensor,
            which is four times as large, is built when it is first read.
        num_alpha: The number of α electrons, or None if unknown.
        num_beta: The number of β electrons, or None if unknown.
        reference: The orbitals of the reference determinant, as the orthonormal columns of an (n, n) array.
            The first `num_alpha` hold an α electron, and the first `num_beta` a β electron. If it is None,
            Hartree-Fock is solved when a determinant is needed.
        hints: What `load` found in the input to guide that solution. It is internal.
    """

    _shown = "num_orbitals num_alpha num_beta constant"

    constant: float
    one_body: np.ndarray
    two_body: np.ndarray = _BuiltOnFirstUse()  # type: ignore[assignment]
    num_alpha: int | None = None
    num_beta: int | None = None
    reference: np.ndarray | None = None
    hints: ReferenceHints = field(default=ReferenceHints(), kw_only=True)

    def __post_init__(self) -> None:
        one_body = symmetric_matrix("one_body", self.one_body)
        n = len(one_body)
        require_orbitals(n)
        given = vars(self).pop("two_body")
        packed = _symmetric_pairs(real_array("two_body", given), n)
        packed.setflags(write=False)
        set_fields(self, one_body=one_body, _packed=packed)
        check_common_fields(self, n)

    @property
    def num_orbitals(self) -> int:
        """The number n of spatial orbitals."""
        return len(self.one_body)

    @property
    def packed_two_body(self) -> np.ndarray:
        """(pq|rs) for p ≥ q and r ≥ s, of shape (P, P) with P = n(n + 1)/2: PySCF's 4-fold packing."""
        return vars(self)["_packed"]

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 hash of the core energy and the integrals, by which a fit recognizes its source."""
        digest = hashlib.sha256()
        for array in (np.array([self.constant]), self.one_body, *self.packed_two_body):
            # Adding zero turns −0.0 into 0.0.
            digest.update(np.ascontiguousarray(array + 0.0, dtype="<f8").data)
        return digest.hexdigest()

    def coulomb(self, density: np.ndarray) -> np.ndarray:
        """The Coulomb matrix J_pq = Σ (pq|rs) D_rs of an (n, n) `density` matrix D, in Hartree."""
        n = self.num_orbitals
        both_orders = density + density.T - np.diag(np.diag(density))
        return (self.packed_two_body @ both_orders[np.tril_indices(n)])[pairs.pair_index(n)]

    def exchange(self, density: np.ndarray) -> np.ndarray:
        """The exchange matrix K_pq = Σ (pr|sq) D_rs of an (n, n) `density` matrix D, in Hartree."""
        n = self.num_orbitals
        index = pairs.pair_index(n)
        result = np.zeros((n, n), dtype=np.result_type(density, float))
        for p in range(n):
            rows = self.packed_two_body[pairs.pair_count(p) : pairs.pair_count(p + 1)]
            # slab[r, s, q] is (pr|sq) for r ≤ p. It is also (rp|sq), which is not stored again.
            slab = rows.take(index, axis=1)
            result[p] += density[: p + 1].ravel() @ slab.reshape(-1, n)
            result[:p] += density[p] @ slab[:p]
        return result

    def __repr__(self) -> str:
        return (
            f"Hamiltonian(num_orbitals={self.num_orbitals}, num_alpha={self.num_alpha}, "
            f"num_beta={self.num_beta}, constant={self.constant:.6f})"
        )


def with_same_integrals(hamiltonian: Hamiltonian, **changes: Any) -> Hamiltonian:
    """With other electron counts, reference or hints. `dataclasses.replace` would build the full tensor."""
    assert changes.keys() <= {"num_alpha", "num_beta", "reference", "hints"}
    result = copy.copy(hamiltonian)
    set_fields(result, **changes)
    check_common_fields(result, result.num_orbitals)
    return result


def require_hamiltonian(value: Any, purpose: str) -> Hamiltonian:
    if not isinstance(value, Hamiltonian):
        raise InputError(
            f"{purpose} needs the exact Hamiltonian, not {type(value).__name__}: see ft_rcdf.load"
        )
    return value


def check_common_fields(value: Any, num_orbitals: int) -> None:
    """Check the constant, the electron counts and the reference, which every stage's value carries."""
    set_fields(value, constant=float(frozen_array("constant", value.constant, ())))
    if (value.num_alpha is None) != (value.num_beta is None):
        raise InputError("give both num_alpha and num_beta, or neither")
    if value.num_alpha is not None:
        for name in ("num_alpha", "num_beta"):
            count = whole_number(name, getattr(value, name))
            if count > num_orbitals:
                raise InputError(
                    f"impossible electron count: {name} = {count} does not fit in {num_orbitals} orbitals"
                )
            set_fields(value, **{name: count})
    if value.reference is not None:
        electron_counts(value, "a reference determinant")
        reference = frozen_array("reference", value.reference, (num_orbitals, num_orbitals))
        if not is_orthonormal(reference):
            raise InputError("the columns of reference must be orthonormal")
        set_fields(value, reference=reference)


def electron_counts(value: Any, purpose: str) -> tuple[int, int]:
    """The α and β electron counts of a Hamiltonian, factorization or sum of squares."""
    if value.num_alpha is None:
        raise InputError(
            f"{purpose} needs the electron counts, which this input lacks: give num_alpha and num_beta"
        )
    return value.num_alpha, value.num_beta


def spin_densities(orbitals: np.ndarray, num_alpha: int, num_beta: int) -> np.ndarray:
    """The (2, n, n) α and β projectors of a determinant."""
    return np.stack([orbitals[:, :count] @ orbitals[:, :count].T for count in (num_alpha, num_beta)])


def is_orthonormal(columns: np.ndarray) -> bool:
    """Whether each matrix of a stack has orthonormal columns."""
    overlaps = columns.swapaxes(-1, -2) @ columns
    return bool(np.abs(overlaps - np.eye(columns.shape[-1])).max(initial=0.0) < 1e-9)


def symmetric_matrix(name: str, value: Any) -> np.ndarray:
    """A read-only copy of a real symmetric matrix."""
    matrix = real_array(name, value)
    if matrix.ndim == 3 and len(matrix) == 2:
        raise InputError(f"{name} has a block for each spin: unrestricted integrals are not supported")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, not of shape {matrix.shape}")
    if (gap := _largest(matrix - matrix.T)) > SYMMETRY_TOLERANCE:
        raise InputError(f"{name} is non-Hermitian: it differs from its transpose by {gap:.2g}")
    return frozen_array(name, (matrix + matrix.T) / 2, matrix.shape)


def check_two_body_shape(shape: tuple[int, ...], num_orbitals: int) -> None:
    """Refuse a shape that is neither the full tensor's nor one of its packed forms'."""
    n = num_orbitals
    size = pairs.pair_count(n)
    shapes = [(n, n, n, n), (n * n, n * n), (n**4,), (size, size), (pairs.pair_count(size),)]
    if shape not in shapes:
        if shape[1:] in shapes and shape[0] in (3, 4):
            raise InputError("two_body has a block for each spin: unrestricted integrals are not supported")
        raise InputError(
            f"two_body has shape {shape}, but {n} orbitals need {shapes[0]}, "
            f"or packed {shapes[3]} or {shapes[4]}"
        )


def _largest(array: np.ndarray) -> float:
    return float(np.abs(array).max(initial=0.0))


def _symmetric_pairs(two_body: np.ndarray, n: int) -> np.ndarray:
    """Any accepted form of the integrals as a new, symmetric packed matrix."""
    check_two_body_shape(two_body.shape, n)
    if two_body.size == n**4:
        tensor = two_body.reshape(n, n, n, n)
        packed, gap = _averaged_pairs(tensor)
        if gap > SYMMETRY_TOLERANCE:
            raise InputError(_asymmetry_cause(tensor, gap))
    elif two_body.ndim == 1:
        return pairs.from_triangle(two_body)
    else:
        packed = two_body
    mean = np.empty(packed.shape)
    gap = 0.0
    for rows in pairs.row_blocks(len(packed)):
        lower = packed[rows, : rows.stop]
        upper = packed[: rows.stop, rows].T
        gap = max(gap, _largest(lower - upper))
        mean[rows, : rows.stop] = (lower + upper) / 2
    if gap > SYMMETRY_TOLERANCE:
        raise InputError(
            f"two_body is non-Hermitian or spin-dependent: (pq|rs) and (rs|pq) differ by {gap:.2g}"
        )
    pairs.mirror_lower(mean)
    return mean


def _averaged_pairs(tensor: np.ndarray) -> tuple[np.ndarray, float]:
    """Average over p ↔ q and r ↔ s, one slab at a time, and give the largest disagreement."""
    r, s = np.tril_indices(len(tensor))
    packed, gap = np.empty((len(r), len(r))), 0.0
    for p in range(len(tensor)):
        slab, partner = tensor[p, : p + 1], tensor[: p + 1, p]
        mean = (slab + partner) / 2
        lower, upper = mean[:, r, s], mean[:, s, r]
        gap = max(gap, _largest(slab - partner), _largest(lower - upper))
        packed[pairs.pair_count(p) : pairs.pair_count(p + 1)] = (lower + upper) / 2
    return packed, gap


def _asymmetry_cause(tensor: np.ndarray, gap: float) -> str:
    for order, axes in (("physicist order <pq|rs>", (0, 2, 1, 3)), ("OpenFermion's order", (0, 3, 1, 2))):
        if _averaged_pairs(tensor.transpose(axes))[1] <= SYMMETRY_TOLERANCE:
            kind = "" if axes == (0, 2, 1, 3) else " (a physicist order)"
            return f"two_body is in {order}{kind}; for chemist order (pq|rs) pass two_body.transpose{axes}"
    slabs = zip(tensor, tensor.transpose(1, 0, 3, 2), strict=True)
    if all(_largest(slab - partner) <= SYMMETRY_TOLERANCE for slab, partner in slabs):
        return (
            f"two_body lacks 8-fold symmetry: (pq|rs) and (qp|rs) differ by {gap:.2g}, as over complex "
            "orbitals; only real orbitals are supported"
        )
    return f"two_body is non-Hermitian: its symmetry partners differ by {gap:.2g}"
