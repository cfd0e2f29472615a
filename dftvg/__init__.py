"""Safety analysis of vehicle architectures with dynamic fault trees."""

from dftvg.lazy import lazy_names
from dftvg.version import __version__ as __version__

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "dftvg.errors": ["AnalysisError", "DftvgError", "InputError", "LimitError"],
        "dftvg.limits": ["Limits"],
        "dftvg.tree": ["FaultTree"],
        "dftvg.model": [
            *("Architecture", "Assignment", "Block", "Bus", "CommonCause", "Function", "Hardware", "Mission"),
            *("Platform", "System", "Task"),
        ],
        "dftvg.loading": ["load"],
        "dftvg.systemfile": ["json_schema", "save"],
        "dftvg.synthesis": ["synthesize"],
        "dftvg.analysis.measures": ["analyze"],
        "dftvg.analysis.result": ["Comparison", "Result"],
        "dftvg.analysis.export": ["export"],
        "dftvg.analysis.curves": ["curves", "longest"],
        "dftvg.analysis.sensitivity": ["elasticities", "variants"],
        "dftvg.analysis.uncertainty": ["uncertainty"],
        "dftvg.analysis.formula": ["mttf_formula"],
        "dftvg.analysis.evidence": ["evidence"],
        "dftvg.analysis.bounds": ["bounds", "refine_bounds"],
        "dftvg.analysis.verdict": ["check"],
        "dftvg.analysis.causes": ["explain"],
        "dftvg.explore.sweeping": ["sweep"],
        "dftvg.explore.searching": ["search"],
        "dftvg.pictures": ["draw"],
        "dftvg.plot": ["plot"],
        "dftvg.reporting": ["report"],
    },
)
