"""`assess`: search, judge and cost in one call, with the best choice for everything that is not given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ft_rcdf._support.checks import positive_number
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.files import PathLike
from ft_rcdf._support.versions import versions_of
from ft_rcdf.classical.accuracy import Accuracy, accuracy_by
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.cost import algorithm_cost, checked_confidence, checked_overlaps
from ft_rcdf.estimation.frontier import physical_frontier
from ft_rcdf.estimation.logical import ResourceEstimate, estimate
from ft_rcdf.estimation.physical import physical_cost
from ft_rcdf.estimation.search_record import Record
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.studies.assessment.baselines import baselines_of, shifted_df_of
from ft_rcdf.studies.assessment.result import Assessment
from ft_rcdf.studies.search.optimize import checked_spins, optimize
from ft_rcdf.studies.search.panel import Judge, levels_of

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

    This first runs the search of `optimize` for the "onehot" circuit with spectrum amplification. It then
    adds the cost of the start state and of the repetitions, and the cost on hardware. For comparison, it
    brings truncated DF and THC to the same accuracy.

    Args:
        hamiltonian: The exact integrals, as `load` returns them.
        accuracy: The largest error, in Hartree, that the operator in the circuit may have in the energy of
            each state and in the gap between any two.
        max_time: The time budget, in seconds. Each stage is done at least once, so a large system may take
            longer.
        spins: The spins whose lowest states matter, each given as 2S. The default is the Hamiltonian's own.
        judge: The classical method that measures the energy errors: "fci", "ccsd(t)", "ccsd" or "dmrg".
            "auto" chooses as in `optimize`.
        error: The error of phase estimation, in Hartree, which comes on top of the operator's. It is the
            half-width of the confidence interval of the energy or, with several spins, of each gap.
        confidence: The least probability that all results lie within those intervals.
        overlap: Your own value for the squared overlap of the reference determinant with the state, as one
            number or a mapping from 2S. By default the overlap is taken from a classical state.
        max_qubits: The most logical qubits that one phase estimation may use, with its control register.
            By default there is no limit.
        max_residual: The largest residual ‖Δ‖ of the operator in the circuit, in Hartree. It protects the
            states that are not judged. The default is that of `optimize`.
        bond_dimension: The bond dimension of the judge "dmrg". The default is the largest that the time
            allows.
        seed: The number from which the random seeds of all fits are derived.
        name: What the report calls the system.
        save: A file in which to keep the search. The THC fit is kept beside it, with ".thc" added to the
            name.
        resume: Whether to go on from those files, if they exist.
        scheduler: The address of a Dask scheduler, whose workers then try the candidates.
        progress: A function that is called with the share of the time that is used, from 0 to 1, and a line
            of status.

    Returns:
        The circuit, its errors and its costs. A result that misses the accuracy is returned too, so check
        its `qualified`.

    References:
        - Oumarou et al. (2022), arXiv:2212.07957, for the regularized fit.
        - Low et al. (2025), arXiv:2502.15882, for DFTHC and spectrum amplification.
        - Shirobokov et al. (2026), arXiv:2611.09822, for the one-hot lookups.
        - Berry et al. (2024), arXiv:2409.11748, for the start state, the window and the repetitions.
        - Lee et al. (2020), arXiv:2011.03494, for the costs of DF and THC.
        - Gidney and Fowler (2018), arXiv:1812.01238, for the surface-code model.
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
    shifted_df = shifted_df_of(hamiltonian, best, clock)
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
        shifted_df=shifted_df,
    )


def _chosen_cost(best: Factorization, record: Record) -> ResourceEstimate:
    """A fit that did not qualify may not fit in the qubits either."""
    max_qubits = record.goal.max_qubits if record.qualified else None
    return estimate(best, record.goal.error, "onehot", amplify=True, max_qubits=max_qubits)


def _accuracies(hamiltonian: Hamiltonian, cost: ResourceEstimate, record: Record) -> dict[int, Accuracy]:
    """The search's own findings. It has none if its judge did not converge on one of the states."""
    found = record.chosen_trial.accuracies
    if not found:
        judge = Judge(str(record.judged_by), record.judge_bond_dimension)
        encoded = cost.encoded.to_hamiltonian()
        spins = record.goal.spins or ()
        levels = levels_of(hamiltonian, record.goal)
        found = [accuracy_by(judge.solver(level), hamiltonian, encoded, Clock(), spins) for level in levels]
    return {accuracy.spin: accuracy for accuracy in found}
