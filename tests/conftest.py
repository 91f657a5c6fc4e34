import gc
import os
from dataclasses import replace

import pytest

# In Hartree: about what the integrals differ by from one processor or BLAS to the next.
NOISE = 1e-14

# Test workers already fill the cores, and idle BLAS and OpenMP threads would spin against each other.
if "PYTEST_XDIST_WORKER" in os.environ:
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

# A command that a test starts must not write to the user's own cache folder.
os.environ["FT_RCDF_CACHE"] = "off"


def with_noise(hamiltonian, seed):
    import numpy as np

    random = np.random.default_rng(seed)

    def moved(matrix):
        noise = random.normal(scale=NOISE / 2, size=matrix.shape)
        return matrix + (noise + noise.T)

    return replace(
        hamiltonian, one_body=moved(hamiltonian.one_body), two_body=moved(hamiltonian.packed_two_body)
    )


@pytest.fixture(scope="session", autouse=True)
def noisy_builtin_systems():
    """With FT_RCDF_TEST_NOISE set to a seed, move the built-in systems' integrals as another processor would.

    A test that then fails hangs on last digits. Processes that a test starts get the unmoved integrals.
    """
    seed = os.environ.get("FT_RCDF_TEST_NOISE")
    if not seed:
        yield
        return
    from ft_rcdf.inputs.builtin import builtin

    def noisy_builtin(name):
        build = builtin(name)
        return build and (lambda: with_noise(build(), int(seed)))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ft_rcdf.inputs.loading.builtin", noisy_builtin)
        yield


def pytest_collection_finish():
    # The imported libraries live as long as the run, so the garbage collector need not search them again.
    gc.freeze()
