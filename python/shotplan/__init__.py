"""Plans Gamma Knife shots, with arrays in and out. Research software, not a medical device.

    tumour = shotplan.Mask(array, affine)
    plan = shotplan.plan(
        target=tumour, dose={"prescription_gy": 13, "dose_rate_gy_per_min": 3}, delivery={}
    )
    plan.summary["dose"]["coverage"], plan.delivery, plan.dose_at([[0, 0, 0]])

Points and shots are in DICOM patient coordinates (LPS), in mm. Only a mask's affine is in RAS.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from . import _core
from ._errors import ArgumentError, CaseError, Error, FindingWarning, OutputError, ProblemWarning

__all__ = [
    "ArgumentError",
    "CaseError",
    "Error",
    "FindingWarning",
    "Mask",
    "OutputError",
    "Pipeline",
    "Plan",
    "ProblemWarning",
    "evaluate",
    "plan",
    "sector_rates",
]
__version__: str = _core.VERSION

_core.set_program_file(_core.__file__)

if TYPE_CHECKING:
    from ._mask import Mask
    from ._pipeline import Pipeline
    from ._planning import evaluate, plan
    from ._rates import sector_rates
    from ._result import Plan
else:
    # These load numpy, which the command should not wait for.
    _MODULES = {
        "Mask": "._mask",
        "Pipeline": "._pipeline",
        "Plan": "._result",
        "evaluate": "._planning",
        "plan": "._planning",
        "sector_rates": "._rates",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'shotplan' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name], __name__), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
