"""Regularized compressed double factorization, and what it costs on a quantum computer.

The names below are the public interface. Each is imported on first use, as JAX, PySCF and Qualtran
take seconds to load.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ft_rcdf._version import __version__ as __version__

if TYPE_CHECKING:
    from ft_rcdf import bloqs as bloqs
    from ft_rcdf import df as df
    from ft_rcdf import export as export
    from ft_rcdf import measurement as measurement
    from ft_rcdf.bloqs.program.program import Program as Program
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
    from ft_rcdf.factorization.outside.loading import load_dfthc as load_dfthc
    from ft_rcdf.factorization.outside.loading import load_thc as load_thc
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
    from ft_rcdf.studies.reaction.assess import assess_reaction as assess_reaction
    from ft_rcdf.studies.reaction.result import Reaction as Reaction
    from ft_rcdf.studies.reopening import load_assessment as load_assessment
    from ft_rcdf.studies.rho_scan import RhoScan as RhoScan
    from ft_rcdf.studies.rho_scan import scan_rho as scan_rho
    from ft_rcdf.studies.search.optimize import optimize as optimize
    from ft_rcdf.studies.tables import write_table as write_table
    from ft_rcdf.studies.tradeoff import qubit_tradeoff as qubit_tradeoff


def _homes() -> dict[str, str]:
    """The module of each name that this file imports for type checkers, so that the names stand only once."""
    statements = ast.parse(Path(__file__).read_text(encoding="utf-8")).body
    (block,) = (statement for statement in statements if isinstance(statement, ast.If))
    imports = [statement for statement in block.body if isinstance(statement, ast.ImportFrom)]
    return {alias.name: str(statement.module) for statement in imports for alias in statement.names}


_HOME_OF = _homes()
# A star import leaves out the submodules, which are slow to import and would take a name such as `df`.
__all__ = sorted(name for name, home in _HOME_OF.items() if home != __name__)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'ft_rcdf' has no attribute {name!r}")
    if _HOME_OF[name] == __name__:
        return import_module(f"{__name__}.{name}")
    return getattr(import_module(_HOME_OF[name]), name)


def __dir__() -> list[str]:
    return [*_HOME_OF, "__version__"]
