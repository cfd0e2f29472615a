"""Which sections a report has, and in what order."""

import hashlib
from collections.abc import Sequence

from dftvg.analysis.sheets import listed
from dftvg.model import System, digest
from dftvg.reporting.content import Block, Chapter, Paragraph, Section, counted, exact, shortened
from dftvg.reporting.gathering import Dossier
from dftvg.reporting.page import Page
from dftvg.reporting.request import Request
from dftvg.reporting.sections import (
    assumptions,
    causes,
    comparison,
    curves,
    diagrams,
    inputs,
    measures,
    reproduction,
    sensitivity,
    verdict,
)

_MARK_LENGTH, _LONGEST_TITLE = 12, 160


def page_of(request: Request, dossiers: Sequence[Dossier]) -> Page:
    closing = [assumptions.section(), reproduction.section(request, dossiers)]
    hashes = [digest(dossier.study.source) for dossier in dossiers]
    if len(dossiers) == 1:
        [dossier] = dossiers
        *results, given = _sections(request, dossier)
        chapter = Chapter("", [*results, closing[0], given, closing[1]])
        title = shortened(dossier.study.name, _LONGEST_TITLE)
        return Page(title, _extent(dossier), hashes[0][:_MARK_LENGTH], [chapter])
    chapters = [Chapter(_title(dossier), _sections(request, dossier)) for dossier in dossiers]
    chapters = [Chapter("Side by side", comparison.sections(request, dossiers)), *chapters]
    return Page(
        f"Comparison of {len(dossiers)} systems",
        listed([shortened(dossier.label, 60) for dossier in dossiers], 12),
        hashlib.sha256("".join(hashes).encode()).hexdigest()[:_MARK_LENGTH],
        [*chapters, Chapter("Assumptions and reproduction", closing)],
    )


def _sections(request: Request, dossier: Dossier) -> list[Section]:
    first = verdict.section(dossier, request.asil)
    others = [
        measures.section(dossier),
        diagrams.section(dossier, other_degraded=request.degraded is not None),
        curves.section(dossier),
        causes.section(dossier),
        verdict.classification(dossier),
        sensitivity.section(dossier),
        assumptions.warnings(dossier),
        inputs.section(dossier),
    ]
    # Whoever reads no further than the verdict still learns of these.
    alerts: list[Block] = []
    if count := len(dossier.study.tree.warnings):
        alerts.append(Paragraph(f"The input has {counted(count, 'warning')}: see the section Warnings.", "lead"))
    if incomplete := [section.title for section in others if section.refusals]:
        alerts.append(Paragraph(f"This report is incomplete. The reasons are under {listed(incomplete, 9)}.", "lead"))
    return [first._replace(blocks=[*first.blocks, *alerts]), *others]


def _title(dossier: Dossier) -> str:
    label, name = dossier.label, dossier.study.name
    return shortened(label if label == name else f"{label}: {name}", _LONGEST_TITLE)


def _extent(dossier: Dossier) -> str:
    study = dossier.study
    if isinstance(study.source, System):
        layout = study.source.layout
        parts = [counted(len(layout.blocks), "block"), counted(len(layout.platforms), "platform")]
        size = listed([*parts, counted(len(layout.buses), "bus", "buses")])
    else:
        size = f"A fault tree with {counted(len(study.tree.events), 'basic event')}"
    return f"{size}, over a lifetime of {exact(study.lifetime)} h"
