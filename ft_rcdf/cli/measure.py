"""`ft-rcdf measure`."""

import math
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

import ft_rcdf
from ft_rcdf.cli.factorize import describe, factorized, fit_record, opened
from ft_rcdf.cli.options import FitOptions, InputOptions, Integrals, Json, SaveOptions, given, option
from ft_rcdf.cli.output import Row, attributes, print_json, print_table, print_text
from ft_rcdf.errors import warn

# Beyond these sizes a state vector or a density matrix takes too long for a command.
_MAX_SIMULATED_QUBITS = 24
_MAX_NOISY_QUBITS = 10
_ROWS: list[Row] = [
    ("measurement bases", "bases", ""),
    ("qubits", "qubits", ""),
    ("order", "order", ""),
    ("gate set", "gate_set", ""),
    ("depth, at most", "depth", ""),
    ("two-qubit depth, at most", "two_qubit_depth", ""),
    ("two-qubit gates, at most", "two_qubit_gates", ""),
    ("one-qubit gates, at most", "one_qubit_gates", ""),
    ("state", "state", ""),
    ("its root", "root", ""),
    ("its ⟨S²⟩", "spin_squared", ".4f"),
    ("shots", "shots", ","),
    ("allocation", "allocation", ""),
    ("exact energy of the state (Ha)", "exact_energy", ".6f"),
    ("bias (Ha)", "bias", "+.2e"),
    ("predicted standard deviation (Ha)", "deviation", ".2e"),
    ("predicted √MSE (Ha)", "rmse", ".2e"),
    ("target error (Ha)", "error", "g"),
    ("shots for that deviation", "shots_for_deviation", ","),
    ("shots for that √MSE", "shots_for_error", ","),
    ("measured energy (Ha)", "energy", ".6f"),
    ("standard error (Ha)", "standard_error", ".2e"),
    ("shots discarded", "discarded", ".1%"),
]


@dataclass(frozen=True)
class PlanOptions:
    order: Annotated[str, option("interleaved (the default) or blocked.")] = "interleaved"
    gate_set: Annotated[str | None, option("sqrt_iswap, cz or sycamore.")] = None
    device: Annotated[str | None, option("sycamore, rainbow, weber or willow_pink.")] = None


@dataclass(frozen=True)
class RunOptions:
    state: Annotated[
        str | None, option("exact (the default if it can be run), hf, or a Cirq JSON circuit.")
    ] = None
    root: Annotated[int, option("Which exact state of the spin: 0 (the default) is the lowest.")] = 0
    shots: Annotated[float, option("The budget, such as 1e6; 300000 by default.")] = 300_000
    allocation: Annotated[str, option("weights (the default), uniform, optimal or pilot.")] = "weights"
    proxy: Annotated[str, option("The state for optimal and --fff: hf (the default) or exact.")] = "hf"
    fff: Annotated[bool, option("Lower the variance by fluid fermionic fragments.", "--fff")] = False
    error: Annotated[float, option("Report the shots for this error; 0.001 by default.")] = 1e-3
    postselect: Annotated[bool, option("Discard shots with wrong electron counts.", "--postselect")] = False
    noisy: Annotated[bool, option("Simulate the noise of --device.", "--noisy")] = False
    sample: Annotated[bool, option("Simulate the shots (the default).", "--sample/--no-sample")] = True
    export: Annotated[str | None, option("Write the circuits and shots to this folder instead.")] = None
    reverse_bits: Annotated[bool, option("The results have Qiskit's bit order.", "--reverse-bits")] = False


def measure(
    source: InputOptions,
    options: FitOptions,
    saving: SaveOptions,
    planning: PlanOptions,
    run: RunOptions,
    integrals: Integrals = None,
    as_json: Json = False,
) -> None:
    """Plan the measurement circuits, and simulate or export them.

    If INPUT is an exported folder, read the results in it.
    """
    fit = None
    if (Path(source.source) / "plan.json").is_file():
        unused = _changed(source, options, saving, planning, run) - {"source", "postselect", "reverse_bits"}
        for name in sorted(unused | ({"integrals"} if integrals else set())):
            warn(f"--{name.replace('_', '-')} is ignored, as INPUT is a folder of results")
        result = ft_rcdf.measurement.read_results(
            source.source, postselect=run.postselect, reverse_bits=run.reverse_bits
        )
        record = _estimate_record(result)
    else:
        if run.reverse_bits:
            warn("--reverse-bits is ignored here: give it when INPUT is a folder of results")
        hamiltonian, saved = opened(source, integrals)
        _check_electrons(hamiltonian, saved)
        state = _checked_state(run, planning, hamiltonian or saved)
        _check_root(run, state, hamiltonian or saved)
        fit = factorized(hamiltonian, saved, options, saving)
        record = fit_record(fit) | _measured(fit, hamiltonian, state, planning, run, options.seed or 0)
    if as_json:
        print_json(record)
        return
    print_table(_ROWS, {"": record})
    if abs(record.get("bias") or 0) >= run.error:
        print_text(
            "The bias alone exceeds the target error: use more leaves, a lower --rho or --one-body fock."
        )
    if fit is not None:
        print_text(describe(fit))
        if run.export is not None:
            print_text(
                f"The circuits are in {run.export}. Put each result in the file that shots.csv names, "
                "and give the folder as INPUT."
            )


def _changed(*groups: Any) -> set[str]:
    """The names of the options that do not have their defaults."""
    return {
        each.name for group in groups for each in fields(group) if getattr(group, each.name) != each.default
    }


def _check_electrons(hamiltonian: Any, saved: Any) -> None:
    """A plan makes this check too, but it sees no state if the circuits are only counted or exported."""
    if hamiltonian is None or saved is None or saved.shift is None:
        return
    fitted = saved.num_alpha + saved.num_beta
    wanted = hamiltonian.num_alpha + hamiltonian.num_beta
    if wanted != fitted:
        raise ft_rcdf.InputError(
            f"the state has {wanted} electrons, but the symmetry shift holds for {fitted} only"
        )


def _check_root(run: RunOptions, state: Any, operator: Any) -> None:
    from ft_rcdf.classical.solver import Level

    if run.root == 0:
        return
    is_exact = isinstance(state, str) and state == "exact"
    has_exact_proxy = run.proxy == "exact" and (run.fff or run.allocation == "optimal")
    if not (is_exact or has_exact_proxy):
        raise ft_rcdf.InputError(
            "--root chooses among the exact states, and neither the state nor a proxy is one"
        )
    Level.of(operator, None, run.root, "an exact state")


def _checked_state(run: RunOptions, planning: PlanOptions, operator: Any) -> Any:
    """The state's name or circuit. Every option is checked here, before the fit."""
    import cirq

    from ft_rcdf._support.checks import one_of, positive_number, shot_count
    from ft_rcdf.measurement import batches, hardware, jobs, rotations, shots

    one_of("allocation", run.allocation, (*shots.ALLOCATIONS, *(() if run.export else ("pilot",))))
    one_of("proxy", run.proxy, ("hf", "exact"))
    shot_count(run.shots, 2)
    if run.sample and run.export is None:
        batches.runnable_shots(run.shots)
    positive_number("error", run.error)
    device = hardware.grid_device(planning.device)
    hardware.chosen_gate_set(planning.gate_set, device)
    hardware.place(operator.num_orbitals, one_of("order", planning.order, rotations.ORDERS), device, None)
    if run.noisy and planning.device in (None, "sycamore"):
        raise ft_rcdf.InputError("--noisy needs a --device with noise data: rainbow, weber or willow_pink")
    count = 2 * operator.num_orbitals
    limit = _MAX_NOISY_QUBITS if run.noisy else _MAX_SIMULATED_QUBITS
    if count > limit and run.sample and not run.export:
        raise ft_rcdf.InputError(
            f"{count} qubits are more than the {limit} that are simulated: use --export or --no-sample"
        )
    needs_circuit = run.noisy or run.export is not None
    if run.state == "exact" and needs_circuit:
        raise ft_rcdf.InputError(
            "the exact state has no circuit to export or run with noise: use --state hf or a file"
        )
    if run.state in (None, "exact", "hf"):
        return run.state or ("hf" if needs_circuit or count > _MAX_SIMULATED_QUBITS else "exact")
    circuit = jobs.read_json(Path(str(run.state)))
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise ft_rcdf.InputError(f"{run.state} does not hold a Cirq circuit")
    return circuit


def _measured(
    fit: Any, hamiltonian: Any, state: Any, planning: PlanOptions, run: RunOptions, seed: int
) -> dict[str, Any]:
    import functools

    import cirq

    tools = ft_rcdf.measurement

    @functools.cache
    def vector(name: str) -> Any:
        operator = hamiltonian or fit
        found = (
            tools.ground_state(operator, root=run.root)
            if name == "exact"
            else tools.hartree_fock_state(operator)
        )
        return found if hamiltonian else replace(found, energy=None)

    if hamiltonian is not None:
        # A saved fit may be measured with other α and β counts, and post-selection must keep those.
        fit = replace(fit, num_alpha=hamiltonian.num_alpha, num_beta=hamiltonian.num_beta)
    plan = ft_rcdf.measurement_plan(fit, **given(planning))
    if run.fff:
        plan = tools.fluid_fragments(plan, vector(run.proxy))
    proxy = vector(run.proxy) if run.allocation == "optimal" else None
    counts = [each._asdict() for each in plan.gate_counts()]
    record = {name: max(each[name] for each in counts) for name in counts[0]}
    record |= {"shots": int(run.shots), "allocation": run.allocation}
    record |= attributes(plan, "order gate_set") | {"bases": len(plan.bases), "qubits": len(plan.qubits)}
    record["state"] = state if isinstance(state, str) else run.state
    if isinstance(state, str) and len(plan.qubits) <= _MAX_SIMULATED_QUBITS:
        budget = plan.budget(vector(state), run.allocation.replace("pilot", "optimal"), proxy)
        record |= _budget_record(budget, run) | {"exact_energy": vector(state).energy}
        record["spin_squared"] = vector(state).spin_squared
        record["root"] = run.root if state == "exact" else None

    if isinstance(state, str):
        circuit = (
            cirq.Circuit() if state == "exact" else tools.hartree_fock_circuit(hamiltonian or fit, plan.order)
        )
    else:
        circuit = state
    if run.export is not None:
        plan.export(run.export, circuit, run.shots, run.allocation, proxy)
    elif run.sample:
        exact = isinstance(state, str) and state == "exact"
        sampler = tools.StateSampler(vector(state), plan, seed) if exact else _simulator(planning, run, seed)
        result = plan.run(
            circuit, sampler, run.shots, allocation=run.allocation, proxy=proxy, postselect=run.postselect
        )
        record |= _estimate_record(result)
    return record


def _simulator(planning: PlanOptions, run: RunOptions, seed: int) -> Any:
    import cirq

    if run.noisy:
        return ft_rcdf.measurement.noisy_simulator(str(planning.device), seed)
    return cirq.Simulator(seed=seed)


def _budget_record(budget: Any, run: RunOptions) -> dict[str, Any]:
    record = {"error": run.error, "bias": budget.bias, "deviation": budget.deviation(run.shots)}
    record["shots_for_deviation"] = budget.shots_for(run.error, with_bias=False)
    if budget.bias is not None:
        needed = budget.shots_for(run.error)
        record |= {
            "rmse": budget.rmse(run.shots),
            "shots_for_error": needed if math.isfinite(needed) else None,
        }
    return record


def _estimate_record(result: Any) -> dict[str, Any]:
    return attributes(result, "energy standard_error discarded") | {"shots": result.shots.sum()}
