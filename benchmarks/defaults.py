"""The measurements behind RC-DF's default leaves, rho and stopping rule.

    python benchmarks/defaults.py [INPUT ...]

Each row changes one setting from the defaults.
"""

import sys

import ft_rcdf


def main(sources):
    print("| system | change | leaves | iterations | ‖Δ‖ | λ | error (mHa) |")
    for source in sources:
        hamiltonian = ft_rcdf.load(source)
        default = ft_rcdf.factorize(hamiltonian)
        changes = {
            "none": {},
            "two thirds of the leaves": {"leaves": round(2 * default.leaves / 3)},
            "ρ = 1e-3": {"rho": 1e-3},
            "ρ = 1e-5": {"rho": 1e-5},
            "one_body='fock'": {"one_body": "fock"},
            "3 times the iterations": {"tol": 0, "max_iterations": 3 * default.report.iterations},
        }
        for change, options in changes.items():
            fit = ft_rcdf.factorize(hamiltonian, **options) if options else default
            error = 1e3 * ft_rcdf.check_accuracy(hamiltonian, fit).total_error
            figures = f"{fit.report.residual:.4f} | {fit.to_sum_of_squares().one_norm:.2f} | {error:+.3f}"
            print(f"| {source} | {change} | {fit.leaves} | {fit.report.iterations} | {figures} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["water", "nh3", "naphthalene", "h-chain:10"])
