"""`assess`: search, judge and cost in one call, with the best choice for everything that is not given."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast
from weakref import WeakKeyDictionary

from ft_rcdf import storage
from ft_rcdf._support.clock import Clock, Reporter
from ft_rcdf._support.files import PathLike, guard
from ft_rcdf._support.options import JudgeName, Strategy, checked
from ft_rcdf._support.versions import versions_of
from ft_rcdf.classical.accuracy import Accuracy, accuracy_by
from ft_rcdf.errors import InputError
from ft_rcdf.estimation.algorithm.cost import sought_states
from ft_rcdf.estimation.algorithm.programs import Origin
from ft_rcdf.estimation.algorithm.sought import Given
from ft_rcdf.estimation.logical import ResourceEstimate, estimate
from ft_rcdf.estimation.search_record import Record, record_of
from ft_rcdf.operators.factorization import Factorization
from ft_rcdf.operators.hamiltonian import Hamiltonian, require_hamiltonian
from ft_rcdf.rendering.plain import plain
from ft_rcdf.studies.assessment.baselines import baselines_of
from ft_rcdf.studies.assessment.evidence import Evidence, evidence_of, with_evidence
from ft_rcdf.studies.assessment.findings import Baseline
from ft_rcdf.studies.assessment.freezing import prospect_of
from ft_rcdf.studies.assessment.result import Assessment, assessment_of
from ft_rcdf.studies.search.optimize import checked_goal, checked_spins, searched
from ft_rcdf.studies.search.panel import Judge, levels_of
from ft_rcdf.studies.search.reduction import whole_trial_states

# The search takes this share of the time, and leaves the rest for the start state and the baselines.
_SEARCH_SHARE = 0.7
_LIBRARIES = ("numpy", "scipy", "jax", "pyscf", "block2", "qualtran", "qdk")

# The file that each result went to. It is not `save` itself if that holds a better search.
_saved_in: WeakKeyDictionary[Assessment, Path] = WeakKeyDictionary()


def assess(
    hamiltonian: Hamiltonian,
    accuracy: float = 6e-4,
    max_time: float = 600,
    spins: int | Sequence[int] | None = None,
    judge: JudgeName = "auto",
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
    strategy: Strategy = "auto",
    separation: float | Mapping[int, float] | None = None,
    freeze: bool = False,
) -> Assessment:
    """Find the cheapest circuit that keeps a Hamiltonian's energies, and cost the whole algorithm.

    This first runs the search of `optimize` for the "onehot" circuit with spectrum amplification. It then
    adds the cost of the start state and of the repetitions, and the cost on hardware. For comparison, it
    brings the paper's RC-DF, truncated DF and THC to the same accuracy.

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
        save: A file in which to keep the search and then the whole assessment, for `load_assessment`. The THC
            fit is kept beside it, with ".thc" added to the name.
        resume: Whether to go on from those files, if they exist.
        scheduler: The address of a Dask scheduler, whose workers then try the candidates.
        progress: A function that is called with the share of the time that is used, from 0 to 1, and a line
            of status.
        strategy: How the state is found, as in `algorithm_cost`. "auto" takes "select" where its estimates
            can be trusted and it is cheaper. The result's `repeat` has the cost of "repeat" in any case.
        separation: Your own lower bound for "select", in Hartree, on how far the next state lies above each
            one that is sought, as one number or a mapping from 2S.
        freeze: Whether to leave out the natural orbitals that are all but full or empty, which makes the
            circuit smaller. A constant from the trial states corrects for them, and all errors are still
            against the whole Hamiltonian. The baselines keep all orbitals, as published tables do, so a
            frozen result is not comparable with either.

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
    checked("confidence", confidence)
    given = Given.checked(checked_spins(hamiltonian, spins), strategy, overlap, separation, None)
    if save is not None:
        guard(save, "saved factorization")
        guard(_thc_file(save), "saved factorization")
    clock = Clock(checked("max_time", max_time), progress)

    def tell(_: float, status: str) -> None:
        clock.tell(status)

    goal: dict[str, Any] = {
        "max_qubits": max_qubits,
        "max_residual": max_residual,
        "bond_dimension": bond_dimension,
        "seed": seed,
    }
    asked = checked_goal(
        hamiltonian,
        accuracy=accuracy,
        error=error,
        spins=spins,
        judge=judge,
        amplify=True,
        method="dfthc",
        encoding="onehot",
        freeze=freeze,
        **goal,
    )
    # The circuit, and so its start state, is for the active orbitals: those that freezing leaves, or all.
    best, active, path = searched(hamiltonian, asked, _SEARCH_SHARE * max_time, save, resume, tell, scheduler)
    record = record_of(best)
    assert record is not None
    earlier_seconds = max(record.seconds - clock.seconds, 0.0)
    settings = {"accuracy": accuracy, "max_time": max_time, "spins": record.goal.spins, "judge": judge}
    settings = plain(settings | {"error": error, "confidence": confidence, "overlap": None, **goal})
    settings["overlap"] = given.overlaps if isinstance(overlap, Mapping) else plain(overlap)
    settings["strategy"] = strategy
    settings["separation"] = given.separations if isinstance(separation, Mapping) else plain(separation)
    if asked.freeze:
        settings["freeze"] = True

    # What a resumed assessment has measured for this very winner need not be measured again.
    known = evidence_of(best)
    cost = estimate(best, as_searched=True)
    accuracies = known.accuracies if known else _accuracies(active, cost, record)
    method = cast(JudgeName, record.judged_by)
    size = record.judge_bond_dimension
    if known and all(
        known.settings.get(each) == settings[each] for each in ("overlap", "strategy", "separation")
    ):
        sought = known.sought
    else:
        levels = levels_of(active, record.goal)
        sought = sought_states(active, cost, levels, method, size, given, Clock(None, tell))
    if known and (max_time <= known.settings["max_time"] or all(each.qualified for each in known.baselines)):
        baselines = known.baselines
    else:
        baselines = _baselines(hamiltonian, best, record, path and _thc_file(path), resume, clock)
    prospect = None if asked.freeze else prospect_of(hamiltonian, best, asked.accuracy)
    evidence = Evidence(
        accuracies=accuracies,
        sought=sought,
        baselines=baselines,
        name=name,
        settings=settings,
        source={"fingerprint": hamiltonian.fingerprint},
        versions=versions_of(*_LIBRARIES),
        seconds=max(earlier_seconds, known.seconds if known else 0.0) + clock.seconds,
        prospect=prospect,
    )
    best = with_evidence(best, evidence)
    if path is not None:
        storage.save(best, path)
    clock.tell("hardware models")
    result = assessment_of(best, evidence, Origin(active, method, size, frozenset(given.overlaps)))
    if path is not None:
        _saved_in[result] = path
    return result


def load_assessment(path: PathLike) -> Assessment:
    """Open the assessment that `assess` has saved. Nothing is fitted or solved again.

    The file holds what was measured. The costs are counted from that by this release's formulas.

    Args:
        path: The file that `assess` was given as `save`.

    Raises:
        InputError: The file is missing or damaged, or holds a fit or a search but no whole assessment.
    """
    best = storage.load_factorization(path)
    evidence = evidence_of(best)
    if evidence is not None:
        return assessment_of(best, evidence)
    if record_of(best) is None:
        raise InputError(f"{path} holds a single fit and no assessment: load_factorization opens it")
    raise InputError(
        f"{path} holds a search, but no assessment of its winner. If assess began it, call assess with the "
        "same arguments and resume=True, which keeps the search and adds the rest. Without the integrals, "
        "estimate(load_factorization(path), as_searched=True) costs one phase estimation"
    )


def with_source(result: Assessment, source: Mapping[str, Any], save: PathLike | None) -> Assessment:
    """Note where the integrals came from, in the result and in the file that it was saved to."""
    evidence = evidence_of(result.factorization)
    assert evidence is not None
    evidence = replace(evidence, source=evidence.source | dict(source))
    best = with_evidence(result.factorization, evidence)
    if save is not None:
        storage.save(best, _saved_in[result])
    return replace(result, factorization=best, source=evidence.source)


def _thc_file(save: PathLike) -> Path:
    return Path(f"{Path(save).expanduser()}.thc")


def _baselines(
    whole: Hamiltonian, best: Factorization, record: Record, file: Path | None, resume: bool, clock: Clock
) -> list[Baseline]:
    """They follow the published conventions, so they keep all orbitals even if our circuit does not."""
    states = best.states
    if record.reduction is not None:
        states = whole_trial_states(whole, record, Clock(progress=lambda _, status: clock.tell(status)))
        record = replace(record, reduction=None, candidates=[])
    return baselines_of(whole, states, record, file, resume, clock)


def _accuracies(hamiltonian: Hamiltonian, cost: ResourceEstimate, record: Record) -> list[Accuracy]:
    """The search's own findings. It has none if its judge did not converge on one of the states."""
    found = record.chosen_trial.accuracies
    if not found:
        judge = Judge(str(record.judged_by), record.judge_bond_dimension)
        encoded = cost.encoded.to_hamiltonian()
        spins = record.goal.spins or ()
        levels = levels_of(hamiltonian, record.goal)
        found = [accuracy_by(judge.solver(level), hamiltonian, encoded, Clock(), spins) for level in levels]
        if record.reduction is not None:
            found = [record.reduction.whole_accuracy(each) for each in found]
    return found
