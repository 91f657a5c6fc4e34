import ft_rcdf
from tests.helpers import system

# However short the time is, one candidate is finished. So these searches are the same on any machine.
NO_TIME = 1e-3


def cost_of(best, **options):
    search = best.report.search
    bits = {name: search[name] for name in ("coefficient_bits", "rotation_bits")}
    return ft_rcdf.estimate(best, amplify=True, **bits, **options)


def test_a_search_takes_smaller_lookups_to_stay_within_max_qubits():
    free = ft_rcdf.optimize(system("water"), 0.02, NO_TIME)
    limit = cost_of(free).logical_qubits - 1
    limited = ft_rcdf.optimize(system("water"), 0.02, NO_TIME, max_qubits=limit)
    search = limited.report.search
    cost = cost_of(limited, max_qubits=limit)
    assert (search["qualified"], search["max_qubits"], search["toffolis"]) == (True, limit, cost.toffolis)
    (trial,) = search["candidates"][0]["trials"]
    assert trial["logical_qubits"] == cost.logical_qubits <= limit
    assert search["toffolis"] >= free.report.search["toffolis"]


def test_no_candidate_qualifies_with_fewer_qubits_than_spin_orbitals():
    report = ft_rcdf.optimize(system("water"), 0.02, NO_TIME, max_qubits=13).report
    assert (report.search["qualified"], report.converged) == (False, False)
