"""`report`: which sections one HTML file has, in what order, and its writing."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs

from dftvg.analysis.criteria import Targets, asil_named
from dftvg.analysis.study import Sources, each_source, title_of
from dftvg.core.budget import Limits
from dftvg.core.document import Document, Documented, Paragraph, counted, exact, listed, remarks, shortened
from dftvg.core.errors import AnalysisError, checked_mapping
from dftvg.core.files import check_writable, format_of, guarding, write_atomically
from dftvg.core.options import DEFAULT_PRECISION, Degraded, Engine, Hours, Options, documented, one_or_several
from dftvg.model import System, digest
from dftvg.render.report import comparison, verdict
from dftvg.render.report.blocks import Block, Chapter, Facts, Refusal, Section
from dftvg.render.report.dossier import Case, Dossier, Request, gathered
from dftvg.render.report.figures import diagrams_section, trees_section
from dftvg.render.report.first_page import opening_section
from dftvg.render.report.inputs import inputs_section, title_facts
from dftvg.render.report.page import Page, html_of
from dftvg.render.report.reproduction import assumptions_section, reproduction_section, warnings_section
from dftvg.render.report.results import causes_section, curves_section, measures_section, sensitivity_section

if TYPE_CHECKING:
    import pandas

_MARK_LENGTH, _LONGEST_TITLE = 12, 160


def page_of(request: Request, dossiers: Sequence[Dossier]) -> Page:
    closing = [assumptions_section(), reproduction_section(request, dossiers)]
    hashes = [digest(dossier.study.source) for dossier in dossiers]
    if len(dossiers) == 1:
        [dossier] = dossiers
        *results, given, trees = _sections(request, dossier)
        chapter = Chapter("", [*results, closing[0], given, closing[1], trees])
        title = shortened(title_of(dossier.study.name, request.options.goal), _LONGEST_TITLE)
        return Page(title, _extent(dossier), title_facts(dossier.study.source), hashes[0][:_MARK_LENGTH], [chapter])
    chapters = [Chapter(_title(dossier), _sections(request, dossier)) for dossier in dossiers]
    chapters = [Chapter("Side by side", comparison.comparison_sections(request, dossiers)), *chapters]
    return Page(
        f"Comparison of {len(dossiers)} systems",
        listed([shortened(dossier.label, 60) for dossier in dossiers], 12),
        (),
        hashlib.sha256("".join(hashes).encode()).hexdigest()[:_MARK_LENGTH],
        [*chapters, Chapter("Assumptions and reproduction", closing)],
    )


def _sections(request: Request, dossier: Dossier) -> list[Section]:
    of_each: list[Callable[[Case], Section | None]] = [
        *([verdict.verdict_section] if dossier.cases[1:] else []),
        *(verdict.cut_sets_section, verdict.classification_section, measures_section),
        *(curves_section, causes_section, sensitivity_section),
    ]
    found = [
        diagrams_section(dossier, other_degraded=request.options.degraded is not None),
        *(section(case) for case in dossier.cases for section in of_each),
        warnings_section(dossier),
        inputs_section(dossier),
        trees_section(dossier),
    ]
    others, alerts = [section for section in found if section], list[Block]()
    if count := len(dossier.warnings):
        alerts.append(Paragraph(f"The input has {counted(count, 'warning')}: see the section Warnings.", "lead"))
    if incomplete := [section.title for section in others if section.refusals]:
        alerts.append(Paragraph(f"This report is incomplete. The reasons are under {listed(incomplete, 9)}.", "lead"))
    first = opening_section(dossier, alerts)
    if len(request.sources) > 1 and (facts := title_facts(dossier.study.source)):
        first = first._replace(blocks=[Facts(facts), *first.blocks])
    return [first, *others]


def _title(dossier: Dossier) -> str:
    label, name = dossier.label, dossier.study.name
    return shortened(label if label == name else f"{label}: {name}", _LONGEST_TITLE)


def _extent(dossier: Dossier) -> str:
    study = dossier.study
    if isinstance(study.source, System):
        layout = study.source.layout
        parts = [counted(len(layout.blocks), "block"), counted(len(layout.platforms), "platform")]
        size = listed(parts + [counted(len(layout.buses), "bus", "buses")] * bool(layout.buses))
    else:
        size = f"A fault tree with {counted(len(study.tree.events), 'basic event')}"
    return f"{size}, over a lifetime of {exact(study.lifetime)} h"


@attrs.frozen(kw_only=True, repr=False)
class Report(Documented):
    """A report that has been written. `omissions` says what it lacks and why, as the page itself does."""

    path: Path
    omissions: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each omission and each warning."""
        import pandas

        rows = [*(("omission", text) for text in self.omissions), *(("warning", text) for text in self.warnings)]
        return pandas.DataFrame(rows, columns=["kind", "text"])

    def to_dict(self) -> dict[str, Any]:
        return {"path": os.fspath(self.path), "omissions": list(self.omissions), "warnings": list(self.warnings)}

    def document(self) -> Document:
        return Document("", remarks([f"Wrote {self.path}.", *self.omissions], self.warnings))


@documented
def report(
    source: Sources,
    path: str | os.PathLike[str],
    *,
    asil: str | None = None,
    targets: Targets | None = None,
    cross_check: bool = False,
    parameters: Mapping[str, float | str] | None = None,
    top: str | None = None,
    include: str | Sequence[str] | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    goal: str | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    engine: Engine = "split",
    precision: float = DEFAULT_PRECISION,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Report:
    """Writes one self-contained HTML file about a system or tree, or a comparison of a list or a dict of them.

    A section that passes a limit gives its reason on the page. If the verdict or the measures do, the file is still
    written, and an `AnalysisError` follows.

    Args:
        path: The file to write, ending in `.html`.
        asil: "B", "C" or "D". By default a goal has its own, and all else is set against the targets of all three.
        goal: One of the system's safety goals. Default: all of them.
        targets: Limits of your own, as in `check`.
        cross_check: As in `check`.
        parameters: Other values for some parameters, which the page then names.
        top: As in `load`.
        include: As in `load`.
        sheet: As in `load`.
        columns: As in `load`.
        ignore: As in `load`.
    """
    choices: dict[str, Any] = {"top": top, "sheet": sheet, "columns": columns, "ignore": ignore}
    choices["include"] = [os.fspath(file) for file in one_or_several(include)] if include else None
    format_of(path, "a report", "html", "htm")
    check_writable(path)
    request = Request(
        tuple(each_source(source)),
        tuple(map(str, source)) if isinstance(source, Mapping) else None,
        checked_mapping(parameters, "'parameters'"),
        None if asil is None else asil_named(asil),
        targets,
        Options(degraded, lifetime, drive_cycle, engine, precision, limits, progress, goal=goal).noting(
            targets=targets
        ),
        {name: choice for name, choice in choices.items() if choice is not None},
        cross_check,
    )
    dossiers = gathered(request)
    page = page_of(request, dossiers)
    with guarding(file for dossier in dossiers for file in dossier.study.source.files):
        write_atomically(path, html_of(page))

    prefixes = [f"{dossier.label}: " if len(dossiers) > 1 else "" for dossier in dossiers]
    unfinished = [
        f"{prefix}{f'{case.name}: ' * bool(case.name)}{refusals[0]}"
        for prefix, dossier in zip(prefixes, dossiers, strict=True)
        for case in dossier.cases
        if (refusals := [found for found in (case.verdict, case.result) if isinstance(found, Refusal)])
    ]
    if unfinished:
        raise AnalysisError("\n".join([*unfinished, f"{os.fspath(path)} was written, and says what it lacks."]))
    chapters = page.chapters if len(dossiers) == 1 else page.chapters[1:-1]
    omissions = (
        f"{prefix}{refusal}"
        for prefix, chapter in zip(prefixes, chapters, strict=True)
        for section in chapter.sections
        for refusal in section.refusals
    )
    warnings = (prefix + text for prefix, dossier in zip(prefixes, dossiers, strict=True) for text in dossier.warnings)
    return Report(path=Path(path), omissions=tuple(omissions), warnings=tuple(warnings))
