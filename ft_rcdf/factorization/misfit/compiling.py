"""How the optimizers' loops are compiled for a processor. Most fits spend as long on that as on running."""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import numpy as np

# A small fit runs as fast with fewer optimization passes, and XLA's older emitters take half the time.
_QUICK = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}
# With AVX-512, Eigen runs thin products faster than XLA's default library, YNNPACK.
_EIGEN_PRODUCTS = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_REDUCE"}
# Two threads that each made a loop of their own would compile everything twice.
_LOCK = threading.Lock()


def compiled(loop: Callable[..., Any], is_small: bool, **arguments: str) -> Callable[..., Any]:
    """`jax.jit` of the loop with these arguments, which is the same object each time."""
    with _LOCK:
        return _compiled(loop, is_small, **arguments)


@cache
def _compiled(loop: Callable[..., Any], is_small: bool, **arguments: Any) -> Callable[..., Any]:
    if jax.default_backend() != "cpu":
        return jax.jit(loop, **arguments)
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found") or []
    has_avx512 = {"AVX512_SKX", "X86_V4"} & set(extensions)
    wanted = (_QUICK if is_small else {}) | (_EIGEN_PRODUCTS if has_avx512 else {})
    options = {name: value for name, value in wanted.items() if _is_known(name, value)}
    return jax.jit(loop, compiler_options=options or None, **arguments)


@cache
def _is_known(name: str, value: object) -> bool:
    """These options are experimental, so another release of XLA may refuse one."""
    try:
        jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
