"""`explain`: why the system fails."""

from dftvg.analysis.causes.cut_sets import CutSet
from dftvg.analysis.causes.explaining import explain
from dftvg.analysis.causes.importance import Cause
from dftvg.analysis.causes.result import Explanation
from dftvg.analysis.causes.sharing import SharedHardware

__all__ = ["Cause", "CutSet", "Explanation", "SharedHardware", "explain"]
