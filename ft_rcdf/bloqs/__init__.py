"""Qualtran bloqs of the block encoding, its walk and phase estimation."""

from ft_rcdf.bloqs.block_encoding import SharedBlockEncoding
from ft_rcdf.bloqs.onehot.block_encoding import OneHotBlockEncoding
from ft_rcdf.bloqs.walk import PhaseEstimation, Walk

__all__ = ["OneHotBlockEncoding", "PhaseEstimation", "SharedBlockEncoding", "Walk"]
