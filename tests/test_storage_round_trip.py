"""Any factorization comes back from its file as it was saved."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import ft_rcdf
from ft_rcdf.operators.report import FitReport


@st.composite
def factorizations(draw):
    n = draw(st.integers(1, 4))
    leaves = draw(st.integers(1, 3))
    width = draw(st.integers(1, 5))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    one_body = random.normal(size=(n, n))
    bases = random.normal(size=(leaves, n, width))
    cores = random.normal(size=(leaves, width, width))
    counts = draw(st.none() | st.tuples(st.integers(0, n), st.integers(0, n)))
    has_reference = counts is not None and draw(st.booleans())
    has_shift = counts is not None and draw(st.booleans())
    rho = draw(st.sampled_from([0.0, 1e-7, random.random(cores.shape)]))
    return ft_rcdf.Factorization(
        draw(st.floats(-1e4, 1e4)),
        one_body + one_body.T,
        bases / np.linalg.norm(bases, axis=1, keepdims=True),
        cores + cores.swapaxes(1, 2),
        FitReport(
            residual=draw(st.floats(0, 10)),
            iterations=draw(st.integers(0, 2**40)),
            converged=draw(st.booleans()),
            reason=draw(st.text(max_size=20)),
            history=random.random((draw(st.integers(0, 3)), 4)),
        ),
        {"method": "dfthc", "rho": rho, "tol": draw(st.none() | st.floats(1e-20, 1))},
        *(counts or (None, None)),
        reference=np.linalg.qr(one_body)[0] if has_reference else None,
        fingerprint=draw(st.text("0123456789abcdef", max_size=64)),
        shift=(one_body @ one_body.T, random.normal()) if has_shift else None,
    )


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(factorizations())
def test_save_and_load_change_nothing(tmp_path_factory, fit):
    path = tmp_path_factory.getbasetemp() / "round_trip.h5"
    ft_rcdf.save(fit, path)
    found = ft_rcdf.load_factorization(path)
    arrays = ("constant", "one_body", "bases", "cores", "reference", "shift")
    for name in (*arrays, "num_alpha", "num_beta", "fingerprint", "lambda_burg"):
        np.testing.assert_equal(getattr(found, name), getattr(fit, name), err_msg=name)
    np.testing.assert_equal(vars(found.report), vars(fit.report))
    np.testing.assert_equal(dict(found.settings), dict(fit.settings))
