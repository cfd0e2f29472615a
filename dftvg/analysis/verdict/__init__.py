"""`check`: does the system meet the ISO 26262 hardware targets, and the user's own limits?"""

from dftvg.analysis.verdict.checking import check
from dftvg.analysis.verdict.classification import ClassifiedFault
from dftvg.analysis.verdict.criteria import Criterion
from dftvg.analysis.verdict.result import Verdict

__all__ = ["ClassifiedFault", "Criterion", "Verdict", "check"]
