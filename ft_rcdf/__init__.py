"""Regularized compressed double factorization, and what it costs on a quantum computer.

The names below are the public interface. Each is imported on first use, as JAX, PySCF and Qualtran
take seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ft_rcdf._version import __version__ as __version__

if TYPE_CHECKING:
    from ft_rcdf.classical.accuracy import Accuracy as Accuracy
    from ft_rcdf.classical.accuracy import check_accuracy as check_accuracy
    from ft_rcdf.classical.inspection import Inspection as Inspection
    from ft_rcdf.classical.inspection import inspect as inspect
    from ft_rcdf.classical.trial import trial_state as trial_state
    from ft_rcdf.errors import InputError as InputError
    from ft_rcdf.errors import InputWarning as InputWarning
    from ft_rcdf.estimation.algorithm.cost import algorithm_cost as algorithm_cost
    from ft_rcdf.estimation.algorithm.result import AlgorithmCost as AlgorithmCost
    from ft_rcdf.estimation.bits import BitChoice as BitChoice
    from ft_rcdf.estimation.bits import choose_bits as choose_bits
    from ft_rcdf.estimation.frontier import physical_frontier as physical_frontier
    from ft_rcdf.estimation.logical import ResourceEstimate as ResourceEstimate
    from ft_rcdf.estimation.logical import estimate as estimate
    from ft_rcdf.estimation.physical import PhysicalCost as PhysicalCost
    from ft_rcdf.estimation.physical import physical_cost as physical_cost
    from ft_rcdf.factorization.monitor import Progress as Progress
    from ft_rcdf.factorization.outside import load_dfthc as load_dfthc
    from ft_rcdf.factorization.outside import load_thc as load_thc
    from ft_rcdf.fitting import factorize as factorize
    from ft_rcdf.inputs.loading import load as load
    from ft_rcdf.measurement.plan import measurement_plan as measurement_plan
    from ft_rcdf.operators.factorization import Factorization as Factorization
    from ft_rcdf.operators.forms import residual as residual
    from ft_rcdf.operators.hamiltonian import Hamiltonian as Hamiltonian
    from ft_rcdf.operators.origin import check_origin as check_origin
    from ft_rcdf.operators.report import FitReport as FitReport
    from ft_rcdf.operators.squares import SumOfSquares as SumOfSquares
    from ft_rcdf.operators.states import TrialState as TrialState
    from ft_rcdf.storage import load_factorization as load_factorization
    from ft_rcdf.storage import save as save
    from ft_rcdf.studies.assessment.assess import assess as assess
    from ft_rcdf.studies.assessment.result import Assessment as Assessment
    from ft_rcdf.studies.grids import compare as compare
    from ft_rcdf.studies.grids import sweep as sweep
    from ft_rcdf.studies.plots import plot_table as plot_table
    from ft_rcdf.studies.rho_scan import RhoScan as RhoScan
    from ft_rcdf.studies.rho_scan import scan_rho as scan_rho
    from ft_rcdf.studies.search.optimize import optimize as optimize
    from ft_rcdf.studies.tables import write_table as write_table
    from ft_rcdf.studies.tradeoff import qubit_tradeoff as qubit_tradeoff

_HOMES = {
    "errors": ["InputError", "InputWarning"],
    "operators.hamiltonian": ["Hamiltonian"],
    "operators.squares": ["SumOfSquares"],
    "operators.states": ["TrialState"],
    "operators.origin": ["check_origin"],
    "classical.trial": ["trial_state"],
    "classical.inspection": ["Inspection", "inspect"],
    "studies.assessment.assess": ["assess"],
    "studies.assessment.result": ["Assessment"],
    "estimation.algorithm.cost": ["algorithm_cost"],
    "estimation.algorithm.result": ["AlgorithmCost"],
    "estimation.frontier": ["physical_frontier"],
    "operators.forms": ["residual"],
    "inputs.loading": ["load"],
    "fitting": ["factorize"],
    "classical.accuracy": ["Accuracy", "check_accuracy"],
    "measurement.plan": ["measurement_plan"],
    "studies.rho_scan": ["RhoScan", "scan_rho"],
    "factorization.outside": ["load_dfthc", "load_thc"],
    "studies.search.optimize": ["optimize"],
    "studies.grids": ["compare", "sweep"],
    "studies.plots": ["plot_table"],
    "studies.tables": ["write_table"],
    "studies.tradeoff": ["qubit_tradeoff"],
    "storage": ["load_factorization", "save"],
    "factorization.monitor": ["Progress"],
    "operators.report": ["FitReport"],
    "operators.factorization": ["Factorization"],
    "estimation.bits": ["BitChoice", "choose_bits"],
    "estimation.physical": ["PhysicalCost", "physical_cost"],
    "estimation.logical": ["ResourceEstimate", "estimate"],
}
_HOME_OF = {name: module for module, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name in ("bloqs", "df", "export", "measurement"):
        return import_module(f"ft_rcdf.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ft_rcdf' has no attribute {name!r}")
    return getattr(import_module(f"ft_rcdf.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
