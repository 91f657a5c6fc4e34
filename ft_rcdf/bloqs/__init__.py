"""Qualtran bloqs of the block encoding, its walk and phase estimation."""

from ft_rcdf.bloqs.block_encoding import SharedBlockEncoding
from ft_rcdf.bloqs.walk import PhaseEstimation, Walk

__all__ = ["PhaseEstimation", "SharedBlockEncoding", "Walk"]
