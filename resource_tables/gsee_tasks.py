"""The tasks and published costs of isi-usc-edu/qb-gsee-benchmark, from a clone or a folder of files."""

import json
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

# Each task's instance and molecule. Of a molecule's active spaces, the smallest is taken.
SMALL_MOLECULES = ("be", "li_h", "li2", "h_f", "h2_o", "n_h3", "c_h4", "h2_s", "n2", "f2")
SINGLE = {name: (f"{name}_0", f"{name}_cc-pVDZ") for name in SMALL_MOLECULES} | {
    "co2": ("ru_macho", "co2"),
    "melact": ("ru_macho", "melact"),
}
SPECIES = {
    "fe5": ("fe_red", "5"),
    "ts56": ("fe_red", "ts56"),
    "fecp2": ("mo_n2", "fecp2_s0"),
    "fecp2+": ("mo_n2", "fecp2+_s0.5"),
}
# The benchmark's authors count a Toffoli as so many T gates, where they give both.
T_GATES_PER_TOFFOLI = 4
_MOST_FUNCTIONS_WITH_EXACT_INTEGRALS = 100


@dataclass(frozen=True)
class Task:
    """One task, under our short name. `features` and `requirements` are the benchmark's own entries."""

    name: str
    uuid: str
    instance: str
    instance_uuid: str
    features: dict
    requirements: dict

    @property
    def tolerance(self):
        """The error that is allowed in all, in Hartree."""
        return self.requirements["absolute_accuracy_threshold"]

    @property
    def confidence(self):
        return self.requirements["probability_of_success"]

    @property
    def spin(self):
        return int(self.features["multiplicity"]) - 1

    @property
    def stated_energy(self):
        return self.requirements.get("reference_energy")

    @property
    def stated_size(self):
        """The electrons and orbitals of the Hamiltonian."""
        names = ("avas_ne", "avas_no") if "avas_no" in self.features else ("num_electrons", "num_orbitals")
        return tuple(self.features[name] for name in names)

    @property
    def load_options(self):
        options = {"basis": self.features["basis_set"]}
        if self.features.get("nbasis", 0) > _MOST_FUNCTIONS_WITH_EXACT_INTEGRALS:
            options["density_fit"] = True
        if "avas_atomic_orbitals" in self.features:
            options["avas"] = self.features["avas_atomic_orbitals"]
            options["avas_basis"] = self.features["avas_minao"]
        return options

    def write_xyz(self, folder):
        features = self.features
        geometry = features["geometry"]
        atoms = geometry.strip().splitlines() if isinstance(geometry, str) else geometry
        state = f"charge={features['charge']} multiplicity={self.spin + 1}"
        path = Path(folder) / f"{self.name}.xyz"
        path.write_text(
            "\n".join([str(len(atoms)), f"{state} units={features['geometry_units']}", *atoms, ""])
        )
        return path


def find_task(folder, name):
    instance, molecule = (SINGLE | SPECIES)[name]
    clones = folder / "problem_instances"
    for path in sorted(clones.rglob("*.json") if clones.is_dir() else folder.glob("*.json")):
        content = json.loads(path.read_text(encoding="utf-8"))
        if content.get("short_name") != instance:
            continue
        uuid = content["problem_instance_uuid"]
        tasks = [
            Task(name, task["task_uuid"], instance, uuid, task["features"], task["requirements"])
            for task in content["tasks"]
            if task["features"]["molecule_name"] == molecule
        ]
        if tasks:
            return min(tasks, key=lambda task: task.stated_size[1])
    raise FileNotFoundError(f"{folder} has no instance {instance} with the molecule {molecule}")


def published_cost(folder, task):
    """The cheapest published estimate of a task, for all its shots, as columns. There may be none."""
    table = folder / "published.csv"
    rows = pd.read_csv(table).to_dict("records") if table.exists() else _submitted_estimates(folder)
    own = [row for row in rows if row["task_uuid"] == task.uuid]
    if not own:
        return {}
    best = min(own, key=lambda row: row["t_gates_per_shot"] * row["shots"])
    return {
        "published_solver": best["solver"],
        "published_toffolis": best["t_gates_per_shot"] * best["shots"] / T_GATES_PER_TOFFOLI,
        "published_shots": best["shots"],
        "published_qubits": best["logical_qubits"],
    }


def _submitted_estimates(clone):
    """The rows of published.csv, from a clone's solution files."""
    for path in sorted((clone / "solution_files").rglob("*.json")):
        solution = json.loads(path.read_text(encoding="utf-8"))
        for entry in solution.get("solution_data", []):
            if logical := entry.get("quantum_resources", {}).get("logical"):
                yield {
                    "task_uuid": entry["task_uuid"],
                    "solver": solution["solver_details"]["solver_short_name"],
                    "logical_qubits": logical["num_logical_qubits"],
                    "t_gates_per_shot": logical["num_T_gates_per_shot"],
                    "shots": logical["num_shots"],
                }
