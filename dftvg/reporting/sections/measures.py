"""The measures, with what each means."""

from dftvg.analysis.catalogue import HEADLINE, MEASURES
from dftvg.analysis.sheets import listed
from dftvg.analysis.study import Study
from dftvg.model import System
from dftvg.reporting.content import Paragraph, Refusal, Section, Table, exact, number
from dftvg.reporting.gathering import Dossier

_SPELT_OUT = {
    "ffa_complement": "FFA: full function availability",
    "fwd": "FWD: failure without degradation",
    "mdr_complement": "MDR: minimal degraded reliability, over one more lifetime",
    "flod": "FLOD: failure under limited operation in degradation",
    "silfo_complement": "SILFO: system integrity under limited fail-operation",
}
GLOSSARY = f"{'. '.join(_SPELT_OUT.values())}. A measure near 1 is given as 1 minus it, which keeps its digits."


def label(name: str) -> str:
    return _capital(MEASURES[name].label.replace(" - ", " − "))


def meaning(name: str) -> str:
    return _capital(MEASURES[name].meaning)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def degraded_names(study: Study) -> str:
    if isinstance(study.source, System) and study.degraded == (study.tree.degraded,):
        names = [f"{own.kind} {own.name}" for own in study.source.layout.degraded]
    else:
        origins = {name: study.tree[name].origin for name in study.degraded}
        names = [f"{own.kind} {own.owner}" if own and own.role == "self" else name for name, own in origins.items()]
    return f"any of {listed(names, 12)}" if len(names) > 1 else "".join(names)


def section(dossier: Dossier) -> Section:
    result, study = dossier.result, dossier.study
    if isinstance(result, Refusal):
        return Section("Measures", [result])
    names = [name for name in HEADLINE if study.degraded or not MEASURES[name].needs_degraded]
    rows = [[label(name), number(getattr(result, name)), MEASURES[name].unit, meaning(name)] for name in names]
    mission = f"The lifetime is {exact(study.lifetime)} h"
    if study.degraded:
        mission += (
            f" and the drive cycle {exact(study.drive_cycle)} h. The system is degraded while it still works but has "
            f"lost {degraded_names(study)}."
        )
    else:
        mission += ". No degraded element is named, so the measures of degradation do not apply."
    notes = [GLOSSARY] if study.degraded else []
    if result.mttf == float("inf"):
        notes.append("The MTTF is infinite because the system may never fail.")
    if study.degraded and result.mdr is None:
        notes.append("MDR is undefined because no run reaches a degraded state.")
    table = Table("", ("Measure", "Value", "Unit", "Meaning"), rows, (0, 2, 3), notes)
    return Section("Measures", [Paragraph(mission), table])
