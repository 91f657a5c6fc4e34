"""Recheck every figure of a saved FeMoco search: python resource_tables/femoco_record.py [orthonormal]

Nothing is taken from a file but the operator and the chosen bits.
"""

import argparse
from dataclasses import replace

from common import HERE, write

import ft_rcdf

LABELS = {"record": "DFTHC, amplified", "orthonormal": "RC-DF, orthonormal"}


def rows_of(label, fit, exact):
    search = fit.report.search
    chosen = search["coefficient_bits"], search["rotation_bits"]
    for name, bits, one_body in (
        ("default", (10, 16), "fock"),
        ("chosen", chosen, "fock"),
        ("chosen", chosen, "h"),
    ):
        cost = ft_rcdf.estimate(
            fit, coefficient_bits=bits[0], rotation_bits=bits[1], amplify=search["amplify"]
        )
        encoded = cost.bloq.block_encoding.encoded.to_hamiltonian()
        row = {
            "label": label,
            "bits": name,
            "coefficient_bits": bits[0],
            "rotation_bits": bits[1],
            "one_body": one_body,
        }
        if one_body == "h":
            # Another operator than the one that is costed, so it gets no cost.
            encoded = replace(exact, two_body=encoded.two_body)
        else:
            row |= dict(zip(("leaves", "squares", "vectors"), cost.sum_of_squares.weights.shape, strict=True))
            names = (
                "one_norm gap effective_norm toffolis_per_step toffolis plain_toffolis "
                "logical_qubits total_qubits"
            )
            row |= {name: getattr(cost, name) for name in names.split()}
            row |= {
                "bloq_toffolis": cost.bloq_toffolis_per_step * cost.steps,
                "bloq_qubits": cost.bloq_qubits,
            }
        judged = ft_rcdf.check_accuracy(exact, encoded, "ccsd(t)")
        if not judged.converged:
            raise SystemExit("CCSD did not converge")
        residual = ft_rcdf.residual(exact, encoded)
        yield row | {
            "residual": residual,
            "correlation_error": judged.correlation_error,
            "total_error": judged.total_error,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", nargs="?", choices=LABELS, default="record")
    which = parser.parse_args().which
    fit = ft_rcdf.load_factorization(HERE / f"femoco_{which}.h5")
    write(f"femoco_{which}", list(rows_of(LABELS[which], fit, ft_rcdf.load("femoco"))))
