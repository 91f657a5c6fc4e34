"""The trade between Toffolis and qubits that `max_qubits` offers."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from ft_rcdf._support.options import EncodingName
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.logical import ResourceEstimate, estimate
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.squares import SumOfSquares

Costed = Factorization | SumOfSquares
_ATTRIBUTES = (
    "logical_qubits",
    "total_qubits",
    "toffolis",
    "toffolis_per_step",
    "lookup_copies",
    "encoding",
    "error",
    "coefficient_bits",
    "rotation_bits",
    "amplified",
    "plain_toffolis",
    "one_norm",
)


def qubit_tradeoff(
    factorizations: Costed | Sequence[Costed] | Mapping[str, Costed],
    error: float = 1e-3,
    encoding: EncodingName | None = None,
    **estimate_options: Any,
) -> pd.DataFrame:
    """Tabulate the circuits that trade Toffolis for qubits, from the widest to the narrowest.

    A lookup that reads fewer entries at once needs fewer qubits and more Toffolis. So this lowers the
    `max_qubits` of `estimate` until it is refused. A circuit is left out if another of the same
    factorization needs no more qubits and no more Toffolis.

    Args:
        factorizations: One factorization or sum of squares, a sequence of them, or a mapping from your own
            labels to them.
        error: The root-mean-square error of phase estimation, in Hartree.
        encoding: The circuit construction, as in `estimate`. None takes each factorization's default.
        **estimate_options: Any other arguments of `estimate` except `max_qubits`.

    Returns:
        A table with a row for each circuit. `max_qubits` is the lowest limit that gives it, and
        `needed_qubits` adds the phase-estimation register if that limit leaves it out. The other
        columns are the `label` and attributes of its `ResourceEstimate`.

    References:
        - Low, Kliuchnikov and Schaeffer (2018), arXiv:1812.00954, and Berry et al. (2019), arXiv:1902.02134,
          for lookups that trade gates for qubits.
    """
    allowed = set(inspect.signature(estimate).parameters) - {"factorization", "max_qubits"}
    if refused := sorted(set(estimate_options) - allowed):
        raise InputError(f"qubit_tradeoff takes the options of estimate but max_qubits, and not {refused[0]}")
    rows = []
    for label, factorization in _labelled(factorizations).items():
        walk = _Walk(partial(estimate, factorization, error=error, encoding=encoding, **estimate_options))
        points = _pareto_optimal(list(walk.points()))
        register = walk.uncounted_register(*points[-1])
        for limit, cost in points:
            row = {"label": label, "max_qubits": limit, "needed_qubits": limit + register}
            rows.append(row | {name: getattr(cost, name) for name in _ATTRIBUTES})
    return pd.DataFrame(rows)


def _labelled(factorizations: Any) -> dict[str, Costed]:
    """Without given labels, each is named by its method, and by its place if there are several."""
    if isinstance(factorizations, Mapping):
        labelled = {str(label): each for label, each in factorizations.items()}
        if len(labelled) < len(factorizations):
            raise InputError("the labels of qubit_tradeoff must differ as text")
    elif isinstance(factorizations, Sequence) and not isinstance(factorizations, str | bytes):
        labelled = {f"{place}: {_name(each)}": each for place, each in enumerate(factorizations)}
    else:
        labelled = {_name(factorizations): factorizations}
    if not labelled:
        raise InputError("qubit_tradeoff needs at least one factorization")
    for each in labelled.values():
        if not isinstance(each, Costed):
            raise InputError(f"qubit_tradeoff needs factorizations, not {type(each).__name__}")
    return labelled


def _name(operator: Any) -> str:
    return operator.method if isinstance(operator, Factorization) else "sum of squares"


class _Walk:
    """Finds the limits at which one operator's estimate changes, and asks for none of them twice.

    A limit may count more qubits than `logical_qubits` shows, so it is found by asking alone. All that is
    assumed is that the limits which give one circuit form an interval.
    """

    def __init__(self, estimator: Callable[..., ResourceEstimate]) -> None:
        self._estimator = estimator
        self._known: dict[int, ResourceEstimate | None] = {0: None}

    def points(self) -> Iterator[tuple[int, ResourceEstimate]]:
        """Each circuit with the lowest limit that gives it, from the widest down."""
        # Any fault in the options is raised here, so a later refusal can only be that of the limit.
        cost: ResourceEstimate | None = self._estimator()
        while cost is not None:
            limit = self._lowest_limit(cost)
            yield limit, cost
            cost = self._at(limit - 1)

    def uncounted_register(self, limit: int, narrowest: ResourceEstimate) -> int:
        """The qubits of the phase-estimation register if a limit leaves them out, and else 0.

        The encodings differ in that. A limit that counts the register refuses its narrowest circuit once
        a smaller error makes the register longer.
        """
        if narrowest.includes_phase_register:
            return 0
        finer = min(narrowest.error, narrowest.effective_norm or narrowest.one_norm) / 16
        try:
            self._estimator(max_qubits=limit, error=max(finer, 1e-15))
        except InputError:
            return 0
        return narrowest.phase_register_qubits

    def _at(self, limit: int) -> ResourceEstimate | None:
        if limit not in self._known:
            try:
                self._known[limit] = self._estimator(max_qubits=limit)
            except InputError:
                self._known[limit] = None
        return self._known[limit]

    def _lowest_limit(self, cost: ResourceEstimate) -> int:
        def gives(limit: int) -> bool:
            other = self._at(limit)
            return other is not None and _circuit(other) == _circuit(cost)

        # Only the unlimited estimate comes without a limit that is known to give it.
        high = min(filter(gives, list(self._known)), default=cost.logical_qubits)
        while not gives(high):
            if high > 2**40:
                raise InputError("no value of max_qubits gives the estimate that has no limit")
            high *= 2
        low = max(limit for limit in self._known if limit < high)
        guesses = [qubits - less for qubits in (cost.logical_qubits, cost.total_qubits) for less in (0, 1)]
        while high - low > 1:
            limit = next((guess for guess in guesses if low < guess < high), (low + high) // 2)
            if gives(limit):
                high = limit
            else:
                low = limit
        return high


def _circuit(cost: ResourceEstimate) -> tuple[Any, ...]:
    return cost.toffolis, cost.lookup_copies


def _pareto_optimal(points: list[tuple[int, ResourceEstimate]]) -> list[tuple[int, ResourceEstimate]]:
    """Of points in falling order of qubits, those that are cheaper than all the narrower ones."""
    kept: list[tuple[int, ResourceEstimate]] = []
    for limit, cost in reversed(points):
        if not kept or cost.toffolis < kept[-1][1].toffolis:
            kept.append((limit, cost))
    return kept[::-1]
