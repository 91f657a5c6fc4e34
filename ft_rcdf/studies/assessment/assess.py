"""`assess`: search, judge and cost in one call, with the best choice for everything that is not given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ft_rcdf._support.checks import positive_number
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.files import PathLike
from ft_rcdf._support.versions import versions_of
from ft_rcdf.classical.accuracy import Accuracy, check_accuracy
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.cost import algorithm_cost, checked_confidence, checked_overlaps
from ft_rcdf.estimation.frontier import physical_frontier
from ft_rcdf.estimation.logical import ResourceEstimate, estimate
from ft_rcdf.estimation.physical import physical_cost
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.studies.assessment.baselines import baselines_of
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.search.optimize import checked_spins, optimize
from ft_rcdf.studies.search.records import Record

# The search takes this share of the time, and leaves the rest for the start state and the baselines.
_SEARCH_SHARE = 0.7
# In seconds: how long the decoder takes before a gate that depends on a measurement can follow.
_REACTION_TIME = 1e-5
_LIBRARIES = ("numpy", "scipy", "jax", "pyscf", "block2", "qualtran", "qdk")


def assess(
    hamiltonian: Hamiltonian,
    accuracy: float = 6e-4,
    max_time: float = 600,
    spins: int | Sequence[int] | None = None,
    judge: str = "auto",
    *,
    error: float = 1e-3,
    confidence: float = 0.95,
    overlap: float | Mapping[int, float] | None = None,
    max_qubits: int | None = None,
    max_residual: float | None = None,
    bond_dimension: int | None = None,
    seed: int = 0,
    name: str = "molecule",
    save: PathLike | None = None,
    resume: bool = False,
    scheduler: str | None = None,
    progress: Reporter | None = None,
) -> Assessment:
    """Find the cheapest circuit that keeps a Hamiltonian's energies, and cost the whole algorithm.

    This runs the matched search for the "onehot" circuit with spectrum amplification. It then adds the start
    state and the repetitions, the cost on hardware, and truncated DF and THC at the same accuracy.

    Args:
        hamiltonian: What `load` returns.
        accuracy: The largest error of the operator, in Hartree, for each state and each gap between two.
        max_time: In seconds. Each stage is done at least once, so a large system may take longer.
        spins: The 2S of each spin whose lowest state matters. By default the Hamiltonian's own.
        judge: As for `optimize`.
        error: The error of phase estimation, in Hartree, which comes on top of the operator's. It is the
            half-width of the confidence interval of the energy, or with several spins of each gap.
        confidence: The probability that the result lies within that interval.
        overlap: Your own squared overlap of the determinant with the state, or a mapping from 2S to it.
        max_qubits: The most logical qubits of phase estimation.
        max_residual: As for `optimize`.
        bond_dimension: Of the judge "dmrg".
        seed: The first of the fits' seeds.
        name: What the report calls the system.
        save: Keep the search in this file, and the THC fit beside it with ".thc" added to the name.
        resume: Go on from those files, if they exist.
        scheduler: The address of a Dask scheduler, whose workers then try the candidates.
        progress: Called with the share of the time that is used, and a status.
    """
    require_hamiltonian(hamiltonian, "assess")
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}")
    # A slip in these must not surface only after the search.
    checked_confidence(confidence)
    checked_overlaps(overlap, checked_spins(hamiltonian, spins))
    clock = Clock(positive_number("max_time", max_time), progress)

    def tell(_: float, status: str) -> None:
        clock.tell(status)

    goal: dict[str, Any] = {
        "max_qubits": max_qubits,
        "max_residual": max_residual,
        "bond_dimension": bond_dimension,
        "seed": seed,
    }
    best = optimize(
        hamiltonian,
        accuracy,
        _SEARCH_SHARE * max_time,
        error=error,
        spins=spins,
        judge=judge,
        encoding="onehot",
        save=save,
        resume=resume,
        scheduler=scheduler,
        progress=tell,
        **goal,
    )
    record = Record.from_mapping(best.report.search or {})
    earlier_seconds = max(record.seconds - clock.seconds, 0.0)
    cost = _chosen_cost(best, record)
    accuracies = _accuracies(hamiltonian, cost, record)
    algorithm = algorithm_cost(
        hamiltonian,
        cost,
        spins=record.goal.spins,
        method=str(record.judged_by),
        bond_dimension=record.judge_bond_dimension,
        confidence=confidence,
        overlap=overlap,
        progress=tell,
    )
    thc_file = None if save is None else Path(f"{Path(save).expanduser()}.thc")
    baselines = baselines_of(hamiltonian, best, thc_file, clock)
    clock.tell("hardware models")
    settings: dict[str, Any] = {
        "accuracy": accuracy,
        "max_time": max_time,
        "spins": record.goal.spins,
        "judge": judge,
    }
    settings |= {"error": error, "confidence": confidence, "overlap": overlap, **goal}
    return Assessment(
        qualified=record.qualified,
        factorization=best,
        estimate=cost,
        accuracies=accuracies,
        algorithm=algorithm,
        physical=physical_cost(algorithm, reaction_time=_REACTION_TIME),
        hardware=physical_frontier(algorithm, reaction_time=_REACTION_TIME),
        baselines=baselines,
        name=name,
        settings=settings,
        source={"fingerprint": hamiltonian.fingerprint},
        versions=versions_of(*_LIBRARIES),
        seconds=earlier_seconds + clock.seconds,
    )


def _chosen_cost(best: Factorization, record: Record) -> ResourceEstimate:
    """A fit that did not qualify may not fit in the qubits either."""
    max_qubits = record.goal.max_qubits if record.qualified else None
    return estimate(best, record.goal.error, "onehot", amplify=True, max_qubits=max_qubits)


def _accuracies(hamiltonian: Hamiltonian, cost: ResourceEstimate, record: Record) -> dict[int, Accuracy]:
    """The search's own findings. It has none if its judge did not converge on one of the states."""
    found = record.chosen_trial.accuracies or [
        check_accuracy(
            hamiltonian,
            cost.encoded,
            str(record.judged_by),
            spin=spin,
            bond_dimension=record.judge_bond_dimension,
        )
        for spin in record.goal.spins or ()
    ]
    return {accuracy.spin: accuracy for accuracy in found}
