"""`estimate`: Toffolis and logical qubits of qubitized phase estimation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ft_rcdf._support.checks import flag
from ft_rcdf._support.defaults import default, is_given
from ft_rcdf._support.options import EncodingName, checked, optional
from ft_rcdf.encodings import ENCODINGS, chosen_encoding
from ft_rcdf.encodings.base import Encoding
from ft_rcdf.encodings.step import StepCost, walk_steps
from ft_rcdf.errors import InputError, warn
from ft_rcdf.estimation.amplification import gap_bound
from ft_rcdf.estimation.search_record import Goal, record_of
from ft_rcdf.estimation.ticks import SURGERY_TICKS, Operations
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.squares import SumOfSquares, effective_norm
from ft_rcdf.operators.states import TrialState, checked_states
from ft_rcdf.operators.tables import Bits, checked_bits
from ft_rcdf.rendering.display import Shown

if TYPE_CHECKING:
    from qualtran import Bloq

    from ft_rcdf.bloqs.circuits import Circuit
    from ft_rcdf.bloqs.onehot.gates import Counts

_States = TrialState | Sequence[TrialState] | None


@dataclass(frozen=True, eq=False)
class ResourceEstimate(Shown):
    """The Toffoli gates and logical qubits of one phase estimation that starts from the exact eigenstate.

    Phase estimation repeats one circuit, the step of a quantum walk. An encoding is one way to build that
    step. The counts come from the encoding's closed form, which is a formula in the circuit's sizes. `bloq`
    is the circuit itself, and its counts serve as a check.

    Attributes:
        encoding: The name of the encoding: "shared", "onehot", "burg" or "thc".
        error: The error ε of phase estimation, in Hartree. It leaves out the factorization's own error.
        coefficient_bits: The bits χ with which the circuit holds each term's probability, in alias sampling.
        rotation_bits: The bits b_rot of each angle of an orbital rotation. Under "onehot" the angles differ
            in their bits, and this is the fewest.
        one_norm: The factor λ by which the circuit scales the Hamiltonian down, in Hartree.
        steps: The number of steps, ⌈π λ / 2ε⌉. With amplification, λ_eff takes the place of λ.
        breakdown: The Toffolis of one step, by the name of each part.
        logical_qubits: The logical qubits, counted as the encoding's paper does: see
            `includes_phase_register`. With `max_qubits`, it is raised to what `bloq` needs.
        phase_register_qubits: The qubits of the register that controls the steps and gives the result.
            Under "onehot" they are the ⌈log₂(2 · steps)⌉ of `PhaseEstimation`. The other encodings keep the
            published count, which is nearly twice that.
        includes_phase_register: Whether `logical_qubits` counts that register. It does under "burg" and
            "thc", and not under "shared" and "onehot".
        lookup_copies: How many entries of a table the circuit reads at once, which trades qubits for
            Toffolis. Under "shared" there is a number for the outer lookup and one for the inner. "burg" and
            "thc" have one, for their one large lookup. Under "onehot" they are the columns of the outer and
            of the inner table, and the vectors that share a one-hot qubit.
        gap: With spectrum amplification, a bound g on how far the states of interest lie above the lowest
            energy that the walk can show, in Hartree. Otherwise it is None.
        effective_norm: With spectrum amplification, λ_eff = √(g (2λ − g)) in Hartree. Otherwise it is None.
        sum_of_squares: The operator that is costed, before its numbers are rounded to the bits.

    References:
        - Babbush et al. (2018), arXiv:1805.03662, for phase estimation of the walk.
        - Lee et al. (2020), arXiv:2011.03494, for the number of steps, and for "burg" and "thc".
        - Low et al. (2025), arXiv:2502.15882, for "shared" and for spectrum amplification.
        - Shirobokov et al. (2026), arXiv:2611.09822, for the lookups of "onehot".
    """

    _shown = (
        "encoding error coefficient_bits rotation_bits one_norm amplified effective_norm "
        "steps breakdown toffolis_per_step toffolis plain_toffolis logical_qubits "
        "includes_phase_register"
    )

    encoding: str
    error: float
    coefficient_bits: int
    rotation_bits: int
    one_norm: float
    steps: int
    breakdown: dict[str, int]
    logical_qubits: int
    phase_register_qubits: int
    includes_phase_register: bool
    lookup_copies: tuple[int, ...]
    gap: float | None
    effective_norm: float | None
    sum_of_squares: SumOfSquares = field(repr=False)

    @property
    def toffolis_per_step(self) -> int:
        """The Toffolis of one walk step."""
        return sum(self.breakdown.values())

    @property
    def toffolis(self) -> int:
        """The Toffolis of all the steps."""
        return self.toffolis_per_step * self.steps

    @property
    def amplified(self) -> bool:
        """Whether `steps` and `toffolis` count on spectrum amplification."""
        return self.effective_norm is not None

    @property
    def plain_steps(self) -> int:
        """The number of steps that would be needed without spectrum amplification."""
        return walk_steps(self.one_norm, self.error)

    @property
    def plain_toffolis(self) -> int:
        """The Toffolis of all the steps that would be needed without spectrum amplification."""
        return self.toffolis_per_step * self.plain_steps

    @property
    def total_qubits(self) -> int:
        """The logical qubits with the phase-estimation register, whatever the encoding."""
        return self.logical_qubits + (0 if self.includes_phase_register else self.phase_register_qubits)

    @property
    def needed_qubits(self) -> int:
        """The logical qubits that a machine must have, on which the physical costs rest.

        It is `total_qubits`, or the qubits of `bloq` and the phase-estimation register if those are more.
        """
        walk = self.total_qubits - self.phase_register_qubits
        cost = StepCost(self.breakdown, walk, self.lookup_copies)
        needed = ENCODINGS[self.encoding].needed_qubits(self.sum_of_squares, self._bits, cost)
        return needed + self.phase_register_qubits

    @property
    def _bits(self) -> Bits:
        return Bits(self.coefficient_bits, self.rotation_bits)

    @cached_property
    def encoded(self) -> SumOfSquares:
        """The operator that the circuit's tables hold: `sum_of_squares`, rounded to the bits.

        Raises:
            InputError: The encoding has no tables. Only "shared" and "onehot" have.
        """
        return ENCODINGS[self.encoding].rounded(self.sum_of_squares, self._bits)

    @cached_property
    def _circuit(self) -> Circuit:
        from ft_rcdf.bloqs.circuits import CIRCUITS

        return CIRCUITS[self.encoding](
            self.sum_of_squares, self._bits, self.lookup_copies, self.toffolis_per_step
        )

    @property
    def bloq(self) -> Bloq:
        """One step of the walk as a Qualtran bloq, which is a circuit that can be counted and decomposed.

        Under "shared" and "onehot" it holds the operator's numbers. Under "burg" it knows only their sizes,
        and under "thc" it is Qualtran's THC walk. Under "onehot" a step on its own takes one Toffoli an
        orbital more than each of many in a row. The counts here are those of a step in `PhaseEstimation`.
        """
        return self._circuit.walk

    @cached_property
    def bloq_toffolis_per_step(self) -> int | None:
        """The Toffolis of `bloq`, to compare with `toffolis_per_step`.

        Under "shared" and "burg" they are worked out part by part, and tested against Qualtran's count.
        It is None under "thc". It is also None under "burg" if Qualtran's DF bloq cannot describe the
        circuit, as when `max_qubits` has made the lookups smaller.
        """
        scheme = ENCODINGS[self.encoding]
        if scheme.counts_from_circuit:
            return self._circuit.toffolis()
        return scheme.bloq_toffolis(self.sum_of_squares, self._bits, self.lookup_copies)

    @cached_property
    def bloq_qubits(self) -> int | None:
        """The qubits of `bloq`, without the phase-estimation register. It is None under "burg" and "thc"."""
        scheme = ENCODINGS[self.encoding]
        if scheme.counts_from_circuit:
            return self._circuit.qubits()
        return scheme.bloq_qubits(self.sum_of_squares, self._bits, self.lookup_copies)

    @property
    def _gate_counts(self) -> Counts | None:
        return self._circuit.gate_counts if ENCODINGS[self.encoding].counts_from_circuit else None

    @property
    def cliffords_per_step(self) -> int | None:
        """The one-qubit Clifford gates, CNOTs and CZs of `bloq`. It is None except under "onehot".

        A gate that is applied only after some outcomes of a measurement is counted as if it always were.
        """
        counts = self._gate_counts
        return None if counts is None else counts.cliffords

    @property
    def toffoli_depth_per_step(self) -> int | None:
        """The layers of Toffolis in `bloq`, if other gates take no time. It is None except under "onehot"."""
        counts = self._gate_counts
        return None if counts is None else counts.toffoli_depth

    @cached_property
    def step(self) -> Operations:
        """What takes time in one step: its `toffolis`, its `measurements` and its `surgery_ticks`.

        Under "onehot" they come from the gates, and `is_listed` is true. Otherwise the measurements are an
        upper bound, and the ticks of lattice surgery are an estimate.
        """
        if (counts := self._gate_counts) and (ticks := self._circuit.duration(SURGERY_TICKS)):
            return Operations(self.toffolis_per_step, counts.measurements, ticks, is_listed=True)
        # One copy of every lookup fits into the narrowest circuit's work space, and is read at most twice.
        costs = ENCODINGS[self.encoding].step_costs(self.sum_of_squares, self._bits)
        work_space = min(each.qubits for each in costs) - 2 * self.sum_of_squares.num_orbitals
        return Operations.unlisted(self.toffolis_per_step, looked_up_bits=2 * work_space)


# With `as_searched`, what is left out is the search's, and nothing that is given may be ignored.
_DEFAULT_ERROR = default(1e-3)
_DEFAULT_AMPLIFY = default(False)


def estimate(
    factorization: Factorization | SumOfSquares,
    error: float = _DEFAULT_ERROR,
    encoding: EncodingName | None = None,
    *,
    coefficient_bits: int | None = None,
    rotation_bits: int | None = None,
    max_qubits: int | None = None,
    amplify: bool = _DEFAULT_AMPLIFY,
    energy: float | None = None,
    states: TrialState | Sequence[TrialState] | None = None,
    as_searched: bool = False,
) -> ResourceEstimate:
    """Count the Toffoli gates and logical qubits that phase estimation of the ground energy needs.

    The count is for one run that starts from the exact eigenstate, as in published tables. `algorithm_cost`
    adds the preparation of a start state and the repetitions.

    Args:
        factorization: What `factorize` returns, or its sum of squares.
        error: The error ε of phase estimation, in Hartree. The factorization's own error comes on top.
        encoding: The construction of the circuit. "shared" stores each leaf's orbital rotations once, and
            "burg" stores them once for every square. "onehot" reads them from a register whose qubits stand
            for the vectors. "thc" is the circuit of Lee et al. for THC. The default is "onehot" for a fit on
            a grid, "burg" for the methods "df" and "xdf", "thc" for THC, and "shared" otherwise.
        coefficient_bits: The bits χ with which the circuit holds each term's probability. The default is 10,
            or under "onehot" that of the fit's grid if it has one.
        rotation_bits: The bits b_rot of each angle of an orbital rotation. The default is 16, or that of the
            grid. Under "onehot" these are the fewest, and an angle that joins many orbitals gets more.
        max_qubits: A limit on the logical qubits. The circuit then reads fewer entries of its tables at once,
            which takes more Toffolis, until both the formula's count and `bloq` are within the limit. The
            limit includes the phase-estimation register, except under "shared".
        amplify: Whether to use spectrum amplification, which takes fewer steps for a low-lying state. It
            needs positive squares, and any encoding but "thc". The count then holds for all states up to a
            variational energy, which is an upper bound on the energy that is sought.
        energy: That variational energy in Hartree, for this operator and with the core energy. By default it
            is taken from the trial states that the fit matched, so that it covers each of them, or else from
            the reference determinant.
        states: Further trial states that the amplification is to cover, or that bound the energy more
            tightly. Give these or `energy`, but not both.
        as_searched: Whether to cost the result of `optimize` or `assess` with the search's own encoding,
            bits, amplification and limit on the qubits. Only `error` and `states` may then be given, and
            `error` is by default the search's, which gives the search's own count, unless the circuit has
            become cheaper since the search was saved.

    Returns:
        The counts, with the circuit that they describe.

    References:
        - Babbush et al. (2018), arXiv:1805.03662, for phase estimation of the walk.
        - von Burg et al. (2020), arXiv:2007.14460, for the block encoding of a sum of squares.
        - Lee et al. (2020), arXiv:2011.03494, for the costs of "burg" and "thc".
        - Low et al. (2025), arXiv:2502.15882, for "shared" and for spectrum amplification.
        - Shirobokov et al. (2026), arXiv:2611.09822, for the lookups of "onehot".
    """
    squares = sum_of_squares(factorization)
    given_error = checked("error", error) if is_given(error) else None
    given_amplify = checked("amplify", amplify) if is_given(amplify) else None
    if flag("as_searched", as_searched):
        _refuse_beside_as_searched(
            encoding=encoding,
            coefficient_bits=coefficient_bits,
            rotation_bits=rotation_bits,
            max_qubits=max_qubits,
            amplify=given_amplify,
            energy=energy,
        )
        return _searched_cost(factorization, given_error, states)

    amplify = bool(amplify)
    max_qubits = optional("max_qubits", max_qubits)
    method = factorization.method if isinstance(factorization, Factorization) else None
    scheme = chosen_encoding(encoding, method, amplify, squares.grid is not None)
    bits = chosen_bits(scheme.default_bits(squares), coefficient_bits, rotation_bits)
    cost = _count(factorization, squares, scheme, bits, float(error), max_qubits, amplify, energy, states)
    if cost.fewest_qubits is not None:
        raise InputError(
            f"max_qubits = {max_qubits} is too few: the smallest lookups need {cost.fewest_qubits}; "
            "try fewer rotation_bits or fewer leaves"
        )
    return cost.estimate


class LimitedCost(NamedTuple):
    """A cost within a limit on the qubits, or without the limit if no lookups are small enough.

    Only in that case is there a `fewest_qubits`, which is the lowest limit that could be met.
    """

    estimate: ResourceEstimate
    fewest_qubits: int | None


def cost_for_goal(fit: Factorization, goal: Goal, bits: Bits, states: _States = None) -> LimitedCost:
    """What a search with this goal counts for a fit at these bits."""
    scheme = ENCODINGS[goal.encoding]
    squares = fit.to_sum_of_squares()
    return _count(fit, squares, scheme, bits, goal.error, goal.max_qubits, goal.amplify, None, states)


def _refuse_beside_as_searched(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise InputError(f"{name} does not go with as_searched, which takes it from the search")


def _searched_cost(
    fit: Factorization | SumOfSquares, error: float | None, states: _States
) -> ResourceEstimate:
    if not isinstance(fit, Factorization) or (record := record_of(fit)) is None:
        raise InputError("as_searched needs the factorization that optimize or assess chose, with its search")
    goal = record.goal if error is None else replace(record.goal, error=error)
    cost, fewest = cost_for_goal(fit, goal, record.bits, states)
    if fewest is None or cost_for_goal(fit, record.goal, record.bits).fewest_qubits is not None:
        return cost
    # More steps take a longer phase-estimation register, which may not fit where the search's did.
    warn(
        f"this phase estimation needs {fewest} qubits even with the smallest lookups, which are counted; "
        f"the search kept to max_qubits = {goal.max_qubits} with fewer steps"
    )
    return cost_for_goal(fit, replace(goal, max_qubits=fewest), record.bits, states).estimate


def _count(
    source: Factorization | SumOfSquares,
    squares: SumOfSquares,
    scheme: Encoding,
    bits: Bits,
    error: float,
    max_qubits: int | None,
    amplify: bool,
    energy: float | None,
    states: _States,
) -> LimitedCost:
    check_gap_source(amplify, energy, states)
    squares = scheme.operator(squares)
    one_norm = scheme.one_norm(source, squares)
    covered = squares.states + checked_states("states", () if states is None else states, squares)
    gap = gap_bound(squares, _held(scheme, squares, bits), energy, covered) if amplify else None
    effective = None if gap is None else float(effective_norm(one_norm, gap))
    steps = walk_steps(one_norm if effective is None else effective, error)
    phase_qubits = scheme.phase_register(steps)
    register = phase_qubits if scheme.includes_phase_register else 0

    costs = scheme.step_costs(squares, bits)
    cost = costs[0]
    fewest_qubits = None
    if max_qubits is not None:
        limited = phase_qubits if scheme.limits_total_qubits else register
        costs = [each._replace(qubits=scheme.needed_qubits(squares, bits, each)) for each in costs]
        fitting = [each for each in costs if each.qubits + limited <= max_qubits]
        if not fitting:
            fewest_qubits = min(each.qubits for each in costs) + limited
        elif fitting[0] is costs[0]:
            # The published lookups are kept whenever they fit.
            cost = costs[0]
        else:
            cost = min(fitting, key=lambda each: each.toffolis)
    result = ResourceEstimate(
        encoding=scheme.name,
        error=error,
        coefficient_bits=bits.coefficient_bits,
        rotation_bits=bits.rotation_bits,
        one_norm=one_norm,
        steps=steps,
        breakdown=cost.parts,
        logical_qubits=cost.qubits + register,
        phase_register_qubits=phase_qubits,
        includes_phase_register=scheme.includes_phase_register,
        lookup_copies=cost.copies,
        gap=gap,
        effective_norm=effective,
        sum_of_squares=squares,
    )
    return LimitedCost(result, fewest_qubits)


def chosen_bits(default: Bits, coefficient_bits: int | None, rotation_bits: int | None) -> Bits:
    """The bits that are given, and the default in place of None."""
    bits = Bits(
        default.coefficient_bits if coefficient_bits is None else coefficient_bits,
        default.rotation_bits if rotation_bits is None else rotation_bits,
    )
    # A fitted grid may have fewer bits than plain rounding allows.
    return default if bits == default else checked_bits(*bits)


def _held(scheme: Encoding, squares: SumOfSquares, bits: Bits) -> SumOfSquares:
    """The operator in the circuit. The "shared" rounding stands in where an encoding has no tables."""
    return scheme.rounded(squares, bits) if scheme.has_tables else squares.rounded(*bits)


def check_gap_source(amplify: bool, energy: float | None, states: object = None) -> None:
    for name, value in (("energy", energy), ("states", states)):
        if value is not None and not amplify:
            raise InputError(f"{name} applies only with amplify")
    if energy is not None and states is not None:
        raise InputError("give energy or states for the gap, not both")


def sum_of_squares(value: Factorization | SumOfSquares) -> SumOfSquares:
    if not isinstance(value, Factorization | SumOfSquares):
        raise InputError(
            f"expected a Factorization or a SumOfSquares, not {type(value).__name__}: see ft_rcdf.factorize"
        )
    return value.to_sum_of_squares() if isinstance(value, Factorization) else value
