"""A gate given by its matrices, which stands in for a lookup in the ideal encoding."""

from __future__ import annotations

from typing import Any

import attrs
import numpy as np
import scipy.linalg
from qualtran import GateWithRegisters, Signature

from ft_rcdf.errors import InputError

_MAX_QUBITS = 12


@attrs.frozen(eq=False)
class Multiplexed(GateWithRegisters):
    """One real orthogonal matrix on the last registers for each value of the first ones.

    Attributes:
        label: For diagrams.
        sizes: The name and the qubits of each register.
        matrices: Of shape (values, d, d).
    """

    label: str
    sizes: dict[str, int]
    matrices: np.ndarray = attrs.field(repr=False)

    @property
    def signature(self) -> Signature:
        return Signature.build(**self.sizes)

    def _unitary_(self) -> np.ndarray:
        return np.asarray(scipy.linalg.block_diag(*self.matrices), dtype=complex)

    def _has_unitary_(self) -> bool:
        return True

    def adjoint(self) -> Any:
        label = self.label.removesuffix("†") if self.label.endswith("†") else f"{self.label}†"
        return Multiplexed(label, self.sizes, self.matrices.swapaxes(1, 2))

    def __str__(self) -> str:
        return self.label


def require_small(qubits: int) -> None:
    if qubits > _MAX_QUBITS:
        raise InputError(
            f"the ideal encoding needs a dense gate on {qubits} qubits, and the limit is {_MAX_QUBITS}"
        )


def padded_to_qubits(array: np.ndarray, axes: int) -> np.ndarray:
    """Extend the first axes to powers of two by repeating their last entry."""
    widths = [(0, 2 ** (length - 1).bit_length() - length) for length in array.shape[:axes]]
    return np.pad(array, widths + [(0, 0)] * (array.ndim - axes), mode="edge")
