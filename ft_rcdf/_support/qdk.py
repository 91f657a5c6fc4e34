"""Microsoft's resource estimator, imported without its telemetry.

qdk reports its use to Microsoft unless a variable of the environment forbids it. It reads that variable
once, on import, so the environment is put back afterwards. If the user has imported qdk already, their
choice stands, and this package calls none of the functions that report.
"""

import os

_SWITCH = "QDK_PYTHON_TELEMETRY"

_setting = os.environ.get(_SWITCH)
os.environ[_SWITCH] = "none"
try:
    from qdk import qre
    from qdk.qre import instruction_ids, models
finally:
    if _setting is None:
        del os.environ[_SWITCH]
    else:
        os.environ[_SWITCH] = _setting

__all__ = ["instruction_ids", "models", "qre"]
