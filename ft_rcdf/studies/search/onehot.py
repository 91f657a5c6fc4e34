"""The matched search for the "onehot" circuit, whose fits end on its grid.

The residual then has two parts, which add about in quadrature: that of the shape, and that of the grid. More
vectors lower the first at one Toffoli each, and one more bit halves the second at about 8n. So each candidate
takes the split that the closed form finds cheapest within the qubits.
"""

from __future__ import annotations

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ft_rcdf.encodings.onehot import onehot_costs
from ft_rcdf.encodings.step import walk_steps, window_bits
from ft_rcdf.factorization.methods import GridChoice
from ft_rcdf.factorization.settings import shape_for
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.forms import residual
from ft_rcdf.operators.tables import FEWEST_BITS, Bits
from ft_rcdf.operators.tree import node_bits
from ft_rcdf.studies.search.matched import MatchedSearch

# The shares of the residual that may go to the shape.
_SHAPE_SHARES = (0.5, 0.6, 0.7, 0.8, 0.9)
# Rounding the weights plainly may make this share of it.
_WEIGHT_SHARE = 0.25
# Fitting on the grid leaves about this share of what plain rounding of the angles adds to the residual.
_LEFT_BY_FITTING = 0.33
# A fit is rounded to these bits, and to the very many of the other kind, to learn what rounding does.
_PROBE_BITS = 6
_MANY_BITS = 30
# Twice as many gave the same cost at 16 orbitals. Below the fewest, Adam must slow down.
_ITERATIONS_PER_ORBITAL = 175
_FEWEST_ITERATIONS = 2000
# A new shape is compiled anew, which takes longer than a small fit. So the last one is kept if it has this
# share of the vectors and squares that are wanted, and if a step then has at most this multiple of Toffolis.
_ENOUGH_TERMS = 0.9
_SAME_COST = 1.02


class Plan(NamedTuple):
    """A candidate before its fit. The fields are in the order by which plans are ranked."""

    surplus_qubits: int
    toffolis_per_step: int
    shape: tuple[int, int, int]
    shape_share: float
    grid: tuple[int, float]


class OneHotSearch(MatchedSearch):
    first_aim = 0.9

    def most_iterations(self) -> int:
        """The grid doubles a fit's iterations, and a small system gains little from the last of them."""
        wanted = max(_ITERATIONS_PER_ORBITAL * self.hamiltonian.num_orbitals, _FEWEST_ITERATIONS)
        return min(wanted, self.iteration_bounds[1])

    def learn_from(self, pilot: Factorization) -> None:
        self.record.rounding_noise = _rounding_noise(pilot)

    def next_shape(self) -> tuple[tuple[int, int, int], float]:
        if not self.record.rounding_noise:
            return super().next_shape()
        plan = self._plan()
        return plan.shape, plan.shape_share**2

    def matching(self) -> dict[str, Any]:
        return super().matching() | {"grid": self._plan().grid}

    def grid_choice(self, aim: float) -> GridChoice:
        """A shape often does better than planned, and the angles can then do with fewer bits."""

        def grid_for(fit: Factorization) -> tuple[int, float]:
            share = min(fit.report.residual / aim, _SHAPE_SHARES[-1])
            coefficient_bits, _ = fit.settings["grid"]
            return coefficient_bits, _rotation_bits(_rounding_noise(fit)[1], aim, share)

        return grid_for

    def first_bits(self, fit: Factorization) -> Bits:
        assert fit.grid is not None
        return fit.grid.bits

    def finish(self) -> None:
        """The bits are part of the fit, so there are none to take off."""

    def _plan(self) -> Plan:
        record = self.record
        n = self.hamiltonian.num_orbitals
        weight_noise, angle_noise = record.rounding_noise
        coefficient_bits = math.ceil(
            _bits_for(weight_noise, _WEIGHT_SHARE * record.aim, FEWEST_BITS.coefficient_bits)
        )
        register = window_bits(walk_steps(record.norm, self.goal.error))
        most_qubits = math.inf if self.goal.max_qubits is None else self.goal.max_qubits - register
        # The inner index is padded to a power of two, with one place for the offset.
        usual = shape_for(self.spectrum, record.aim)[1]
        widths = {usual, min(n, 2 ** usual.bit_length() - 1)}

        def plan_for(shape: tuple[int, int, int], share: float) -> Plan:
            bits = _rotation_bits(angle_noise, record.aim, share)
            costs = onehot_costs(n, *shape, coefficient_bits, node_bits(n, bits), right_angles=True)
            surplus, toffolis = min((int(max(each.qubits - most_qubits, 0)), each.toffolis) for each in costs)
            return Plan(surplus, toffolis, shape, share, (coefficient_bits, bits))

        best = min(
            plan_for(shape_for(self.spectrum, share * record.aim, vectors=width), share)
            for share, width in itertools.product(_SHAPE_SHARES, sorted(widths))
        )
        for last in record.candidates[-1:]:
            kept = plan_for((last.leaves, last.vectors, last.squares), best.shape_share)
            if _is_as_good(kept, best):
                return kept
        return best


def _is_as_good(kept: Plan, best: Plan) -> bool:
    leaves, vectors, squares = np.divide(kept.shape, best.shape)
    return bool(
        leaves * min(vectors, squares) >= _ENOUGH_TERMS
        and kept.surplus_qubits <= best.surplus_qubits
        and kept.toffolis_per_step <= _SAME_COST * best.toffolis_per_step
    )


def _rounding_noise(fit: Factorization) -> list[float]:
    """What plain rounding of the weights, and of the angles, adds to the residual, times 2^bits."""
    squares = fit.to_sum_of_squares()
    unrounded = squares.to_hamiltonian()
    probes = Bits(_PROBE_BITS, _MANY_BITS), Bits(_MANY_BITS, _PROBE_BITS)
    return [2**_PROBE_BITS * residual(unrounded, squares.on_grid(*bits)) for bits in probes]


def _rotation_bits(noise: float, aim: float, shape_share: float) -> float:
    """Those that fill the rest of the aim. Quarters give the next whole bit to a few more angles each."""
    room = math.sqrt(1 - shape_share**2) * aim
    return math.ceil(4 * _bits_for(_LEFT_BY_FITTING * noise, room, FEWEST_BITS.rotation_bits)) / 4


def _bits_for(noise: float, allowed: float, fewest: int) -> float:
    """The bits at which `noise` / 2^bits is the allowed residual."""
    return float(np.clip(np.log2(max(noise, 1e-300) / allowed), fewest, _MANY_BITS))
