"""The exported counts, read by the libraries that they are meant for."""

import json

import pytest

import ft_rcdf
from ft_rcdf.estimation.interchange import to_logical_counts, to_qref
from tests.estimation.costs import algorithm_cost, state_cost
from tests.helpers import needs_qdk, system


@pytest.fixture(params=["walk", "whole algorithm"])
def cost_and_qubits(request):
    if request.param == "walk":
        estimate = ft_rcdf.estimate(ft_rcdf.factorize(system("h2"), "df"))
        return estimate, estimate.needed_qubits
    singlet = state_cost({"walk": 10**7, "Fourier transform, inverse": 90}, 120, repetitions=3)
    triplet = state_cost({"walk": 10**6, "2nd register": 7}, 130, repetitions=5, spin=2)
    return algorithm_cost(singlet, triplet), 130


def test_qref_accepts_the_program_and_bartiq_sums_its_parts(cost_and_qubits):
    import bartiq
    from qref import SchemaV1
    from qref.verification import verify_topology

    cost, qubits = cost_and_qubits
    document = json.loads(json.dumps(to_qref(cost)))
    schema = SchemaV1.model_validate(document)
    assert verify_topology(schema)
    stated = {each.name: each.value for each in schema.program.resources}
    assert stated == {"toffolis": cost.toffolis, "logical_qubits": qubits}
    document["program"]["resources"] = []
    compiled = bartiq.compile_routine(SchemaV1.model_validate(document)).routine
    assert compiled.resources["toffolis"].value == cost.toffolis


@needs_qdk
def test_microsofts_estimator_reads_the_logical_counts(cost_and_qubits):
    from ft_rcdf._support.qdk import instruction_ids

    # isort: split
    from qdk.estimator import LogicalCounts
    from qdk.qre.application import QSharpApplication

    cost, qubits = cost_and_qubits
    trace = QSharpApplication(LogicalCounts(to_logical_counts(cost))).get_trace()
    assert trace.compute_qubits == qubits
    measurements = ft_rcdf.physical_cost(cost).measurements
    assert trace.gate_counts == {instruction_ids.CCX: cost.toffolis, instruction_ids.MEAS_Z: measurements}


@pytest.mark.parametrize("export", [to_qref, to_logical_counts])
def test_only_a_cost_is_exported(export):
    with pytest.raises(ft_rcdf.InputError, match="ResourceEstimate or an AlgorithmCost, not Hamiltonian"):
        export(system("h2"))
