"""`ft-rcdf measure`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import ft_rcdf
from ft_rcdf.cli import measure_report as report
from ft_rcdf.cli.arguments import Typed, flag_of
from ft_rcdf.cli.command import command
from ft_rcdf.cli.factorize import describe, factorization_of, fit_record, solved_states
from ft_rcdf.cli.measure_options import (
    LAYOUT,
    MEASURE,
    SHOT_FIT_SETTINGS,
    check_together,
    corrections,
    is_sampled,
)
from ft_rcdf.cli.options import EVERY_INPUT, INTEGRALS
from ft_rcdf.cli.output import progress_bar, show, waiting
from ft_rcdf.cli.source import Source
from ft_rcdf.errors import InputError, warn
from ft_rcdf.rendering.blocks import Block, Paragraph

if TYPE_CHECKING:
    import cirq

    from ft_rcdf.measurement import Correction, MeasurementPlan
    from ft_rcdf.studies.measuring import Molecule, StateName


@command(MEASURE | INTEGRALS, accepts=EVERY_INPUT)
def measure(source: Source, typed: Typed) -> None:
    """Plan the measurement circuits, and simulate or export them.

    If INPUT is an exported folder, read the results in it. With --optimize, --save keeps the plan, which can
    be the INPUT of a later run.
    """
    if source.kind == "folder of results":
        record = report.estimate_record(_read_results(source.name, typed))
        record["postselect"] = typed.value("postselect")
        show(typed, record, report.measurement_blocks(record))
        return
    check_together(source, typed)
    has_factorization = source.kind != "saved plan" and "optimize" not in typed
    operator = source.fit if source.fit and not source.has_integrals else source.integrals()

    from ft_rcdf.studies.measuring import Experiment, Molecule, beside_rcdf, for_electrons_of

    # All that can be refused comes before the fit.
    molecule = Molecule(operator, typed.value("root"))
    layout = _layout(typed, source, operator.num_orbitals)
    noise = _noise(typed, molecule)
    _check_size(typed, molecule)
    correction = _correction(typed, molecule)
    state = _state(typed, molecule)

    about: list[Block] = []
    if has_factorization:
        fit = factorization_of(source, typed)
        record = fit_record(fit)
        about += describe(fit)
        if molecule.hamiltonian is not None:
            fit = for_electrons_of(molecule.hamiltonian, fit)
        plan = ft_rcdf.measurement_plan(fit, **layout)
    else:
        plan = _fitted_or_saved_plan(source, typed, layout)
        record = report.search_record(plan)
        about += report.search_blocks(plan, typed.value("error"))
    if "optimize" in typed and molecule.can_be_simulated:
        with waiting("comparing with RC-DF"):
            record["comparison"] = report.comparison_record(beside_rcdf(plan, molecule), typed.value("error"))
        about += report.comparison_blocks(record["comparison"], typed.value("error"))
    if "fff" in typed:
        plan = ft_rcdf.measurement.fluid_fragments(plan, molecule.state(typed.value("proxy")))
    if "save" in typed and not has_factorization:
        ft_rcdf.measurement.save_plan(plan, typed["save"])
        about.append(Paragraph(f"The plan is in {typed['save']}. Give that as INPUT to inspect or measure."))

    experiment = Experiment(
        plan=plan,
        molecule=molecule,
        state=state,
        shots=typed.value("shots"),
        # A fit for shots knows the variances of its own bases.
        allocation=typed.get("allocation", "weights" if plan.search is None else "trial"),
        proxy=typed.value("proxy"),
        correction=correction,
        postselect=typed.value("postselect"),
        noise=noise,
        seed=typed.get("seed", 0),
    )
    record |= report.plan_record(plan) | {"shots": experiment.shots, "allocation": experiment.allocation}
    record["postselect"] = experiment.postselect
    record["state"] = state if isinstance(state, str) else typed["state"]
    budget = experiment.predict()
    if budget is not None:
        record |= report.prediction_record(experiment, budget, typed.value("error"))
    else:
        unused = ["error"] if is_sampled(typed) else ["error", "postselect", "noisy"]
        typed.ignore(unused, "the error cannot be predicted for this state")
    if "export" in typed:
        experiment.export(typed["export"])
        about.append(
            Paragraph(
                f"The circuits are in {typed['export']}. Put each result in the file that shots.csv names, "
                "and give the folder as INPUT."
            )
        )
    elif is_sampled(typed):
        record |= report.estimate_record(experiment.sample())
    show(typed, record, [*report.measurement_blocks(record), *about])


def _read_results(folder: str, typed: Typed) -> ft_rcdf.measurement.EnergyEstimate:
    postselect = typed.value("postselect")
    if postselect and "num_alpha" in typed and "num_beta" in typed:
        postselect = typed["num_alpha"], typed["num_beta"]
    else:
        typed.ignore(["num_alpha", "num_beta"], "a folder of results takes both only for --postselect")
    wanted = corrections(typed)
    result = ft_rcdf.measurement.read_results(
        folder,
        postselect=postselect,
        reverse_bits=typed.value("reverse_bits"),
        correct=bool(wanted) or "correct" not in typed,
    )
    if wanted and wanted != set(result.corrections):
        raise InputError(
            f"the folder was exported with --correct {','.join(result.corrections) or 'none'}, and is read "
            "with the same or with none"
        )
    return result


def _fitted_or_saved_plan(source: Source, typed: Typed, layout: dict[str, Any]) -> MeasurementPlan:
    """Only the options of the layout that were typed override a saved plan's own."""
    hamiltonian = source.integrals()
    if "optimize" not in typed:
        plan = ft_rcdf.measurement.load_plan(source.name, hamiltonian)
    else:
        from ft_rcdf.classical.solver import Level

        root = typed.value("root")
        own_spin = Level.of(hamiltonian, None, root, "--optimize").spin
        spins = typed.get("spins", [own_spin])
        if own_spin not in spins:
            raise InputError(
                f"--spins must include the input's own 2S = {own_spin}, which is the state that is measured; "
                "--spin chooses another"
            )
        others = [spin for spin in spins if spin != own_spin]
        states = solved_states(hamiltonian, typed.get("match", "cisd"), [own_spin, *others], root)
        with progress_bar("fitting for shots") as update:
            settings = typed.among(SHOT_FIT_SETTINGS)
            plan = ft_rcdf.measurement.fit_for_shots(hamiltonian, states, **settings, progress=update)
    return ft_rcdf.measurement_plan(plan, **layout) if layout else plan


def _layout(typed: Typed, source: Source, num_orbitals: int) -> dict[str, Any]:
    """The arguments of `measurement_plan`."""
    from ft_rcdf.measurement.devices import hardware

    layout = typed.among(LAYOUT)
    if "calibration" in layout:
        layout["calibration"] = (
            False if typed["calibration"] == "none" else _cirq_object(typed["calibration"])
        )
    if source.kind != "saved plan":
        # A device that is too small must not show only after the fit.
        hardware.layout(num_orbitals, **{"order": typed.value("order")} | layout)
    return layout


def _noise(typed: Typed, molecule: Molecule) -> str | None:
    from ft_rcdf.measurement.devices.noise import MAX_NOISY_QUBITS

    if "noisy" not in typed:
        return None
    num_qubits = 2 * molecule.operator.num_orbitals
    if num_qubits <= MAX_NOISY_QUBITS:
        return str(typed["device"])
    too_many = f"{num_qubits} qubits are more than the {MAX_NOISY_QUBITS} that are simulated with noise"
    if is_sampled(typed):
        raise InputError(f"{too_many}: choose fewer --active-orbitals, or leave out --noisy")
    warn(f"{too_many}, so any prediction is noiseless")
    return None


def _check_size(typed: Typed, molecule: Molecule) -> None:
    from ft_rcdf.measurement.sampling.batches import runnable_shots
    from ft_rcdf.studies.measuring import MAX_SIMULATED_QUBITS

    if not is_sampled(typed):
        return
    runnable_shots(typed.value("shots"))
    if not molecule.can_be_simulated:
        raise InputError(
            f"{2 * molecule.operator.num_orbitals} qubits are more than the {MAX_SIMULATED_QUBITS} that are "
            "simulated: use --export or --no-sample"
        )


def _correction(typed: Typed, molecule: Molecule) -> Correction | None:
    names = corrections(typed)
    if not names:
        return None
    return ft_rcdf.measurement.Correction(
        readout="readout" in names,
        determinant=molecule.operator if "determinant" in names else None,
        circuit=_circuit(typed["determinant_circuit"]) if "determinant_circuit" in typed else None,
    )


def _state(typed: Typed, molecule: Molecule) -> StateName | cirq.AbstractCircuit:
    """The state's name or circuit. If the default, the exact state, cannot be had, a warning says so."""
    from ft_rcdf.classical.solver import Level
    from ft_rcdf.studies.measuring import MAX_SIMULATED_QUBITS

    needs_circuit = list(typed.among(["noisy", "export"])) + (["correct"] if corrections(typed) else [])
    obstacle = None
    if needs_circuit:
        obstacle = f"the exact state has no circuit, which {flag_of(needs_circuit[0])} needs"
        if typed.get("state") == "exact":
            raise InputError(f"{obstacle}: use --state hf or a file")
    elif not molecule.can_be_simulated:
        obstacle = f"the exact state is found for at most {MAX_SIMULATED_QUBITS} qubits"
    name = typed.get("state", "hf" if obstacle else "exact")
    if molecule.root:
        if "exact" not in (name, typed.get("proxy")):
            raise InputError(
                "--root chooses among the exact states, and neither the state nor a proxy is one"
            )
        Level.of(molecule.operator, None, molecule.root, "an exact state")
    if obstacle and "state" not in typed:
        warn(f"{obstacle}, so the state is the Hartree-Fock determinant instead; choose one with --state")
    return name if name in ("exact", "hf") else _circuit(name)


def _cirq_object(path: str) -> object:
    from ft_rcdf.measurement.files.records import read_json

    return read_json(Path(path).expanduser())


def _circuit(path: str) -> cirq.AbstractCircuit:
    import cirq

    circuit = _cirq_object(path)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"{path} does not hold a Cirq circuit")
    return circuit
