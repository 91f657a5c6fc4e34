"""The script for the public benchmark, on a made-up instance in a clone's layout."""

import json
import uuid

import pandas as pd
import pytest
from jsonschema import ValidationError
from pyscf import fci, gto

import ft_rcdf
from resource_tables import gsee, gsee_solutions, gsee_tasks
from tests.helpers import ROOT, fci_energy
from tests.test_formats import SOURCE

ATOMS = ["H@1 0 0 0", "H 0 0 0.74"]
DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def made_up_task(molecule, orbitals, energy=None):
    features = {"molecule_name": molecule, "geometry": ATOMS, "geometry_units": "angstrom", "charge": 0}
    features |= {"multiplicity": 1.0, "basis_set": {"default": "sto-3g"}, "avas_minao": "sto-3g"}
    features |= {"avas_atomic_orbitals": ["H 1s", "H@1 1s"], "avas_ne": 2, "avas_no": orbitals}
    requirements = {
        "absolute_accuracy_threshold": 2e-3,
        "probability_of_success": 0.9,
        "reference_energy": energy,
    }
    return {"task_uuid": f"{molecule}-{orbitals}", "features": features, "requirements": requirements}


@pytest.fixture
def clone(tmp_path, monkeypatch):
    monkeypatch.setattr(gsee, "HERE", tmp_path)
    monkeypatch.setattr(gsee, "SAVED", tmp_path / "work")
    exact = fci.FCI(gto.M(atom="; ".join(ATOMS), verbose=0).RHF().run()).kernel()[0]
    tasks = [made_up_task("co2", 5), made_up_task("co2", 2, exact), made_up_task("melact", 3)]
    logical = {"num_logical_qubits": 70, "num_T_gates_per_shot": 4000, "num_shots": 3}
    files = {
        "problem_instances/a.json": {
            "short_name": "ru_macho",
            "problem_instance_uuid": str(uuid.UUID(int=1)),
            "tasks": tasks,
        },
        "solution_files/theirs/a.json": {
            "solver_details": {"solver_short_name": "theirs"},
            "solution_data": [{"task_uuid": "co2-2", "quantum_resources": {"logical": logical}}],
        },
        "schemas/solution.schema.0.0.1.json": DIALECT
        | {"properties": {"solution_uuid": {"$ref": "id.json"}}},
        "schemas/id.json": DIALECT | {"format": "uuid"},
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(json.dumps(content))
    return tmp_path


def test_a_task_is_loaded_by_its_recipe(clone):
    gsee.SAVED.mkdir()
    task = gsee_tasks.find_task(clone, "co2")
    assert fci_energy(gsee.loaded(task)) == pytest.approx(task.stated_energy, abs=1e-8)


def test_tasks_are_recorded_and_checked(clone, monkeypatch):
    # A search would take a minute, so a saved one stands in for it.
    sample = ft_rcdf.load_assessment(ROOT / "tests" / "data" / "assessment_v3.h5")
    monkeypatch.setattr(ft_rcdf, "assess", lambda *_, **__: sample)
    monkeypatch.setattr(ft_rcdf.Assessment, "write", lambda *_: None)
    gsee.main([str(clone), "melact", "co2"])
    good, bad = pd.read_csv(clone / "gsee.csv").itertuples()
    assert (good.task, good.orbitals, good.qualified, good.published_toffolis) == ("co2", 2, True, 3000)
    stated = gsee_tasks.find_task(clone, "co2").stated_energy
    assert good.above_stated == pytest.approx(fci_energy(SOURCE) - stated, abs=1e-7)
    assert not bad.qualified and "the task states (2, 3)" in bad.cause

    solution = json.loads((clone / "gsee_solutions" / "ru_macho.json").read_text())
    (entry,) = solution["solution_data"]
    logical = entry["quantum_resources"]["logical"]
    assert (entry["task_uuid"], entry["confidence_level"]) == ("co2-2", sample.algorithm.confidence)
    assert (
        0
        <= logical["num_shots"] * logical["num_toffoli_gates_per_shot"] - good.toffolis
        < logical["num_shots"]
    )
    with pytest.raises(ValidationError):
        gsee_solutions.validator(clone).validate(solution | {"solution_uuid": "none"})

    monkeypatch.setattr(ft_rcdf, "load_assessment", lambda _: sample)
    monkeypatch.setattr(gsee, "loaded", lambda _: SOURCE)
    gsee.main(["check", str(clone), "co2", "--solver", "fci"])
    (check,) = pd.read_csv(clone / "gsee_checks.csv").itertuples()
    assert check.confirmed and check.check_total_error == pytest.approx(good.total_error, abs=1e-8)


def test_a_reaction_is_one_command_with_the_tasks_recipe(clone, monkeypatch):
    monkeypatch.setitem(gsee.REACTIONS, "barrier", ("co2", "melact"))
    gsee.SAVED.mkdir()
    command = " ".join(gsee.reaction_command(clone, "barrier", 5e-4, 60))
    assert "--basis default=sto-3g --avas H 1s --avas H@1 1s --avas-basis sto-3g" in command
    assert "--accuracy 0.0005 --error 0.0015 --confidence 0.9" in command
    assert (
        gsee_tasks.find_task(clone, "co2").write_xyz(clone).read_text()
        == (gsee.SAVED / "co2.xyz").read_text()
    )
