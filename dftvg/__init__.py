"""Safety analysis of vehicle architectures with dynamic fault trees."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dftvg.version import __version__ as __version__

if TYPE_CHECKING:
    from dftvg.errors import AnalysisError as AnalysisError
    from dftvg.errors import DftvgError as DftvgError
    from dftvg.errors import InputError as InputError
    from dftvg.errors import LimitError as LimitError
    from dftvg.limits import Limits as Limits
    from dftvg.tree import FaultTree as FaultTree

# The public surface, by module. Each name is imported on first use, so that the command line starts quickly.
_PUBLIC = {
    "dftvg.errors": ["AnalysisError", "DftvgError", "InputError", "LimitError"],
    "dftvg.limits": ["Limits"],
    "dftvg.tree": ["FaultTree"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'dftvg' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(_MODULE_OF[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
