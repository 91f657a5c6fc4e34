"""`assess_reaction`, against PySCF's FCI and dense diagonalization."""

import json
import shlex
import shutil
from dataclasses import replace

import pytest
from pyscf import fci, gto, scf

import ft_rcdf
from ft_rcdf.estimation.workload import operations
from ft_rcdf.studies.reaction import assess, shares
from ft_rcdf.studies.reaction.species import distinct_species, imbalances
from ft_rcdf.studies.search import matched
from tests.helpers import fci_energy, run_command, system

GEOMETRIES = {
    "h2.xyz": "H 0 0 0\nH 0 0 0.74",
    "h4.xyz": "H 0 0 0\nH 0 0 0.9\nH 0 0 2.0\nH 0 0 2.9",
}
# The ionization makes the charges and the spins differ.
COMMAND = (
    "assess-reaction --reactant h2.xyz --reactant h2.xyz --product h4.xyz --basis sto-3g --charge 0,0,1 "
    "--spin 0,0,1 --judge fci --max-time 0.01 --save step.h5 --resume"
)


def mean_field(atoms, **options):
    return scf.RHF(gto.M(atom=atoms, basis="sto-3g", verbose=0, **options)).run()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The folder and the output of a command that was interrupted after its first species, and resumed."""
    folder = tmp_path_factory.mktemp("reaction")
    for name, atoms in GEOMETRIES.items():
        (folder / name).write_text(f"{atoms.count('H')}\n\n{atoms}\n", encoding="utf-8")
    original = assess.assess

    def first_only(hamiltonian, *arguments, **options):
        if hamiltonian.num_orbitals == 4:
            raise KeyboardInterrupt
        return original(hamiltonian, *arguments, **options)

    first_only.__wrapped__ = original
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(matched.MatchedSearch, "iteration_bounds", (1000, 1000))
        patch.setattr(assess, "assess", first_only)
        assert "add --resume" in run_command(*COMMAND.split()).stderr
        with pytest.raises(ft_rcdf.InputError, match=r"interrupted before h4\.xyz"):
            ft_rcdf.load_assessment("step.h5")
        patch.setattr(assess, "assess", original)
        return folder, run_command(*COMMAND.split(), "--output", "report.json")


@pytest.fixture(scope="module")
def step(run):
    return ft_rcdf.load_assessment(run[0] / "step.h5")


def test_the_energy_and_its_error_are_those_of_fci(step):
    molecules = [mean_field(GEOMETRIES["h2.xyz"]), mean_field(GEOMETRIES["h4.xyz"], charge=1, spin=1)]
    hydrogen, chain = (fci.FCI(each).kernel()[0] for each in molecules)
    assert step.coefficients == (-2, 1)
    assert step.energy == pytest.approx(chain - 2 * hydrogen, abs=1e-8)
    first, second = (fci_energy(each.estimate.encoded.to_hamiltonian()) for each in step.species)
    assert step.total_error == pytest.approx(second - 2 * first - step.energy, abs=1e-8)
    assert step.qualified
    assert step.interval == pytest.approx(1e-3 + abs(step.total_error))
    first, second = (each.settings["accuracy"] for each in step.species)
    assert first < second <= 6e-4 - 2 * abs(step.states[0].total_error)


def test_one_machine_runs_every_species_once(step):
    parts = [each.algorithm for each in step.species]
    assert step.physical.toffolis == step.algorithm.toffolis == sum(part.toffolis for part in parts)
    assert step.physical.logical_qubits == max(part.total_qubits for part in parts)
    assert step.physical.ticks == sum(operations(part).ticks("pauli") for part in parts)
    assert 2 * parts[0].error < parts[1].error < step.algorithm.error == 1e-3
    assert step.recost(error=5e-4).algorithm.toffolis == pytest.approx(2 * step.algorithm.toffolis, rel=0.2)
    with pytest.raises(ft_rcdf.InputError, match="its own program"):
        step.algorithm.program()


def test_the_command_reports_what_the_file_holds(run, step, tmp_path):
    folder, result = run
    assert sorted(path.name for path in folder.glob("step*")) == ["step.h5"]
    assert result.stdout == step.summary() + "\n"
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert "the electrons do not balance" in result.stderr
    assert "active" not in result.stderr
    record = json.loads((folder / "report.json").read_text(encoding="utf-8"))
    assert record == step.to_dict()
    assert shlex.split(record["command"])[1:14] == COMMAND.split()[:13]
    for suffix in (".md", ".tex", ".html"):
        step.write(tmp_path / f"report{suffix}")
        text = (tmp_path / f"report{suffix}").read_text(encoding="utf-8")
        assert f"{627.5095 * step.energy:+.2f} kcal/mol" in text
        assert "The clock cut the list of candidates short" in text
    assert list(step.table["coefficient"]) == [-2] * 5 + [1] * 5


def with_errors(step, *errors):
    """The same reaction, had the judge found these errors and uncertainties, in mHa."""
    species = []
    for each, (error, uncertainty) in zip(step.species, errors, strict=True):
        search = each.search
        verdicts = search.chosen_trial.verdicts
        verdicts[0] = replace(verdicts[0], error=error / 1e3, uncertainty=uncertainty / 1e3)
        search.qualified = verdicts[0].margin <= search.goal.accuracy
        report = replace(each.factorization.report, search=search.to_mapping())
        fit = replace(each.factorization, report=report)
        species.append(replace(each, factorization=fit, qualified=search.qualified))
    return replace(step, species=tuple(species))


@pytest.mark.parametrize(
    ("errors", "cause"),
    [
        ([(0.0, 0.0), (0.55, 0.0)], None),
        ([(-0.1, 0.0), (0.45, 0.0)], "reaction energy may be off by 0.65 mHa"),
        ([(0.0, 0.2), (0.0, 0.3)], "reaction energy may be off by 0.7 mHa"),
        ([(0.5, 0.0), (1.0, 0.0)], "for h4.xyz, even the best fit may be off by 1 mHa"),
    ],
)
def test_the_verdict_is_on_the_sum_and_large_errors_cannot_cancel(step, errors, cause):
    changed = with_errors(step, *errors)
    assert changed.qualified == (cause is None)
    assert (cause or "Qualified") in " ".join(changed.summary().split())


def test_the_shares_never_add_up_to_more_than_the_accuracy(step):
    species = step.record.species
    first = shares.accuracy_for(0, species, {}, 6e-4)
    assert 2 * first + shares.accuracy_for(1, species, {}, 6e-4) == pytest.approx(6e-4)
    missed = with_errors(step, (0.5, 0.0), (0.0, 0.0)).species[0]
    assert shares.accuracy_for(1, species, {0: missed}, 6e-4) == pytest.approx(6e-4 - 2 * first)
    assert sum(shares.time_shares(species)) == pytest.approx(1)


def test_unlike_judges_and_their_own_errors_are_named(step):
    first, second = step.species
    state = replace(first.accuracies[0], method="dmrg", unconverged=0.002)
    text = " ".join(replace(step, species=(replace(first, accuracies={0: state}), second)).summary().split())
    assert "had different judges" in text
    assert "thought to be -4 mHa" in text


def test_what_does_not_balance_is_named():
    def causes(reactants, products):
        species = [each for each, _ in distinct_species(reactants, products, None)]
        return [clause.split(" do not")[0] for clause in imbalances(species)]

    hydrogen, chain = (ft_rcdf.load(mean_field(atoms)) for atoms in GEOMETRIES.values())
    small = ft_rcdf.load(mean_field(GEOMETRIES["h4.xyz"]), active_orbitals=2, active_electrons=2)
    hydride = ft_rcdf.load(mean_field("Li 0 0 0; H 0 0 1.6"), active_orbitals=2, active_electrons=2)
    assert causes([hydrogen, hydrogen], [chain]) == []
    assert causes([hydrogen], [hydride]) == ["the atoms"]
    assert causes([hydrogen, hydrogen], [small]) == ["the active electrons", "the active spaces"]
    with pytest.warns(ft_rcdf.InputWarning, match="HLi is on both sides"):
        assert causes([hydrogen, hydride, hydrogen], [hydride, chain]) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reactants": []}, "one or more Hamiltonians"),
        ({"products": ["h4"]}, "needs the exact Hamiltonian"),
        ({"products": [system("h2")]}, "no reactant or no product is left"),
        ({"spins": (0, 2)}, "its own spin"),
        ({"leaves": 3}, "'leaves' is none of them"),
        ({"names": ["one"]}, "list of 2 texts"),
        ({"overlap": {2: 0.5}}, "given for 2S = 2"),
        ({"accuracy": -1}, "accuracy must be positive"),
        ({"resume": True}, "resume needs save"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ft_rcdf.InputError, match=message):
        ft_rcdf.assess_reaction(**{"reactants": [system("h2")], "products": [system("h4")]} | options)


def test_a_saved_reaction_is_neither_lost_nor_mistaken(run, tmp_path, monkeypatch):
    shutil.copytree(run[0], tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    before = (tmp_path / "step.h5").read_bytes()
    for line, message in {
        f"{COMMAND} --accuracy 1e-3": "another accuracy",
        COMMAND.replace("0,0,1", "0"): "other integrals, electrons or coefficients",
        COMMAND.replace("0,0,1", "0,1"): "has 2 values",
        "assess-reaction --reactant h2": "one --product",
        "assess h2 --save step.h5": "not a readable saved factorization",
        "estimate step.h5": "is a saved reaction",
    }.items():
        assert message in run_command(*line.split()).stderr
    assert (tmp_path / "step.h5").read_bytes() == before
    middle = len(before) // 2
    (tmp_path / "damaged.h5").write_bytes(
        before[:middle] + bytes([before[middle] ^ 1]) + before[middle + 1 :]
    )
    with pytest.raises(ft_rcdf.InputError, match="damaged"):
        ft_rcdf.load_assessment("damaged.h5")
