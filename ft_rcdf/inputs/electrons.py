"""Electron counts."""

from __future__ import annotations

from ft_rcdf.errors import InputError

Electrons = tuple[int, int]


def split_by_spin(total: int, spin: int) -> Electrons:
    """The α and β counts of `total` electrons whose difference is `spin` (2S_z)."""
    if total < 0 or abs(spin) > total or (total + spin) % 2:
        raise InputError(f"impossible electron count: {total} electrons cannot have 2S = {spin}")
    return (total + spin) // 2, (total - spin) // 2
