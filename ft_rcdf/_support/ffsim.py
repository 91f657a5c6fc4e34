"""ffsim, imported without its side effect: it turns on JAX's 64-bit mode for the whole process.

The functions of ffsim that this package calls do not use JAX.
"""

import jax

_setting = jax.enable_x64.get_global()
try:
    import ffsim
finally:
    jax.config.update("jax_enable_x64", _setting)

__all__ = ["ffsim"]
