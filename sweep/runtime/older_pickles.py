"""Loading a ``Decoder``, alone or in a ``DecoderSearch``, that release d1c51af pickled."""

import sys
from dataclasses import replace
from types import ModuleType, SimpleNamespace
from typing import Any

from .core import DecoderCore, Transfer
from .signal.mains import Mains
from .signal.views import ReferenceCovariance

_FORMER_MODULES: dict[str, dict[str, type]] = {
    "parts": {"Usual": ReferenceCovariance, "Transfer": Transfer},
    "mains": {"Mains": Mains},
    "signal_check": {"SignalCheck": SimpleNamespace},
    "extraction": {"Extractor": SimpleNamespace, "_Reader": SimpleNamespace},
    "classifier_bank": {"ClassifierBank": SimpleNamespace},
}
"""The modules that such a pickle names, with today's class for each class that they held."""

for _name, _classes in _FORMER_MODULES.items():
    _module = sys.modules[f"{__package__}.{_name}"] = ModuleType(f"{__package__}.{_name}")
    vars(_module).update(_classes)


def core_of(state: dict[str, Any]) -> DecoderCore:
    """Rebuild a decoder from the attributes that the pickle holds."""
    fields = {name.removeprefix("_"): value for name, value in state.items()}
    fields["model"] = replace(fields["model"])  # without what it had cached
    return DecoderCore(
        amplitudes=fields.pop("check").usual,
        reference_covariances=fields.pop("usual"),
        inverse_temperature=fields.pop("sharpness"),
        **fields,
    )
