"""Cultivated magic states and lattice surgery, by Microsoft's estimator `qdk.qre`.

T states are cultivated, and eight of them are turned into one CCZ state (Gidney, Shutty and Jones,
arXiv:2409.17595). The data are laid out as by Beverland et al. (arXiv:2211.07629): Q logical qubits take
2Q + ⌈√(8Q)⌉ + 1 tiles, and a Toffoli takes three ticks of d rounds and a measurement one. Under lattice
surgery, qdk's run is stretched or shortened to the ticks of that scheme.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ft_rcdf.errors import InputError
from ft_rcdf.estimation.ticks import TICKS_PER_TOFFOLI
from ft_rcdf.estimation.workload import DISTANCES, SECONDS_PER_HOUR, Layout, Workload

# qdk counts time in whole numbers, and takes a round of cultivation to be four gates. With one gate as the
# unit, any cycle time can be costed.
_GATES_PER_CYCLE = 4
# qdk holds the run time in 64 bits.
_LONGEST_RUN = 2**63
_HIGHEST_ERROR_RATE = 1e-3
# A slower run needs fewer factories.
_SLOWDOWNS = (1.0, 1.5, 3.0)
# The least distance that meets the budget may leave so little of it to the factories that the next is better.
_DISTANCES_KEPT = 2


def layouts(work: Workload) -> list[Layout]:
    """Layouts with every qubit in an ordinary patch of surface code.

    Raises:
        InputError: No layout meets the budget.
    """
    machine = Machine(work)
    return machine.required(machine.layouts(counted_trace(work.qubits, work)))


def counted_trace(qubits: int, work: Workload) -> Any:
    """qdk's description of a circuit that is known only by its counts."""
    from ft_rcdf._support.qdk import instruction_ids, qre

    trace = qre.Trace(qubits)
    trace.add_block(repetitions=work.toffolis).add_operation(instruction_ids.CCX, [0, 1, 2])
    trace.add_block(repetitions=work.measurements).add_operation(instruction_ids.MEAS_Z, [0])
    return trace


class Machine:
    """The codes and factories that qdk offers for a workload. qdk calls each an instruction set.

    It estimates one combination at a time, since `qre.estimate` prints when nothing meets the budget.
    """

    def __init__(self, work: Workload) -> None:
        from ft_rcdf._support.qdk import models

        if work.error_rate > _HIGHEST_ERROR_RATE:
            raise InputError(
                f"qdk models cultivation only up to the error rate {_HIGHEST_ERROR_RATE:g}, "
                f"not at {work.error_rate:g}"
            )
        if work.ticks * _GATES_PER_CYCLE * DISTANCES[-1] >= _LONGEST_RUN:
            raise InputError(f"{work.toffolis:.1e} Toffolis are more than qdk can count")
        self.work = work
        self._context = models.GateBased(
            error_rate=work.error_rate, gate_time=1, measurement_time=1
        ).context()
        self._codes = {distance: self.offered(self.code(distance))[0] for distance in DISTANCES}
        self._factories = self._useful_factories()

    def code(self, distances: int | list[int]) -> Any:
        """qdk's query for surface codes of these distances."""
        from ft_rcdf._support.qdk import models

        return models.SurfaceCode.q(code_cycle_override=_GATES_PER_CYCLE, distance=distances)

    def offered(self, query: Any) -> list[Any]:
        """The instruction sets that answer a query."""
        return list(query.enumerate(self._context))

    def _useful_factories(self) -> list[Any]:
        """Those within the budget, but for any that another beats in error, qubits and time at once."""
        from ft_rcdf._support.qdk import instruction_ids, models

        query = models.GSJ24CCXFactory.q(source=self.code(list(DISTANCES)) * models.GSJ24Factory.q())
        rated = []
        for factory in self.offered(query):
            state = factory[instruction_ids.CCX]
            if state.expect_error_rate() * self.work.toffolis <= self.work.failure_budget:
                rated.append((state.expect_space(), state.expect_time(), state.expect_error_rate(), factory))
        rated.sort(key=lambda each: each[:3])
        kept: list[tuple[int, int, float, Any]] = []
        for space, time, error, factory in rated:
            # One whose errors are a thousandth of the budget gains nothing by having fewer.
            error = max(error, 1e-3 * self.work.failure_budget / self.work.toffolis)
            if not any(other[1] <= time and other[2] <= error for other in kept):
                kept.append((space, time, error, factory))
        return [each[-1] for each in kept]

    def layouts(self, trace: Any, memories: Sequence[Any] = ()) -> list[Layout]:
        """Layouts that run `trace` within the budget. `memories`, smallest first, hold its memory qubits."""
        from ft_rcdf._support.qdk import qre

        products = qre.PSSPC(ccx_magic_states=True).transform(trace)
        steps = qre.LatticeSurgery().transform(products).depth
        # qdk's steps are the Pauli-based ticks and those of the exchanges with a memory.
        exchanging = steps - TICKS_PER_TOFFOLI * self.work.toffolis - self.work.measurements
        stretch = (self.work.ticks + exchanging) / steps
        found: list[Layout] = []
        for slowdown in _SLOWDOWNS:
            kept = 0
            for distance in DISTANCES:
                seconds = steps * distance * self.work.cycle_time
                factor = max(slowdown * stretch, self.work.shortest_time / seconds)
                if kept == _DISTANCES_KEPT or factor * steps * distance * _GATES_PER_CYCLE >= _LONGEST_RUN:
                    break
                surgery = qre.LatticeSurgery(slow_down_factor=factor).transform(products)
                feasible = self._feasible(surgery, distance, memories)
                kept += bool(feasible)
                found += feasible
        return found

    def _feasible(self, surgery: Any, distance: int, memories: Sequence[Any]) -> list[Layout]:
        """For each factory, the layout with the smallest memory that meets the budget, if there is one."""
        budget = self.work.failure_budget
        found = []
        for factory in self._factories:
            processor = self._codes[distance] + factory
            if memories and surgery.estimate(processor + memories[-1], budget) is None:
                continue
            choices = (processor + memory for memory in memories) if memories else iter([processor])
            results = (surgery.estimate(choice, budget) for choice in choices)
            result = next((each for each in results if each is not None), None)
            if result is not None:
                seconds = result.runtime / _GATES_PER_CYCLE * self.work.cycle_time
                layout = Layout(
                    physical_qubits=result.qubits,
                    hours=seconds / SECONDS_PER_HOUR,
                    failure_probability=result.error,
                    code_distance=distance,
                    factories=sum(each.copies for each in result.factories.values()),
                    stored_qubits=surgery.memory_qubits or 0,
                )
                found.append(layout)
        return found

    def required(self, found: list[Layout]) -> list[Layout]:
        """`found`, which must not be empty."""
        if not found:
            raise InputError(
                f"the failure budget {self.work.failure_budget:g} cannot be met at the error rate "
                f"{self.work.error_rate:g} with cultivated states and distances up to {DISTANCES[-1]}"
            )
        return found
