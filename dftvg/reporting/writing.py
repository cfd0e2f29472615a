"""`report`: from sources to one HTML file."""

import os
from pathlib import Path

import attrs

from dftvg.analysis.asking import Sources
from dftvg.analysis.study import Degraded, Hours
from dftvg.analysis.tables import printable
from dftvg.analysis.verdict.criteria import Targets, asil_named
from dftvg.errors import AnalysisError, InputError, Problem
from dftvg.formats.text import suffix_of, write_atomically
from dftvg.limits import Limits, limits_or_default
from dftvg.reporting.content import Refusal
from dftvg.reporting.gathering import gathered
from dftvg.reporting.outline import page_of
from dftvg.reporting.page import html_of
from dftvg.reporting.request import Request


@attrs.frozen(kw_only=True, repr=False)
class Report:
    """A report that has been written. `omissions` says what it lacks and why, as the page itself does."""

    path: Path
    omissions: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        warnings = (f"Warning: {warning}" for warning in self.warnings)
        return "\n".join(map(printable, [f"Wrote {self.path}.", *self.omissions, *warnings]))


def report(
    source: Sources,
    path: str | os.PathLike[str],
    *,
    asil: str | None = None,
    targets: Targets | None = None,
    degraded: Degraded = None,
    lifetime: Hours | None = None,
    drive_cycle: Hours | None = None,
    limits: Limits | None = None,
    progress: bool | None = None,
) -> Report:
    """Writes one self-contained HTML file about a system or tree, or a comparison of a list of them.

    `asil` and `targets` are those of `check`; with no `asil`, the page shows the targets of B, C and D.
    A section that passes a limit gives its reason on the page. If the verdict or the measures do, the file is still
    written, and an `AnalysisError` follows.
    """
    request = Request(
        sources=tuple(source) if isinstance(source, list | tuple) else (source,),
        asil=asil,
        targets=targets,
        degraded=degraded,
        lifetime=lifetime,
        drive_cycle=drive_cycle,
        limits=limits_or_default(limits),
        progress=progress,
    )
    return write_report(request, path)


def write_report(request: Request, path: str | os.PathLike[str]) -> Report:
    _check_destination(path)
    if not request.sources:
        raise InputError("the list of systems is empty.")
    request = attrs.evolve(request, asil=None if request.asil is None else asil_named(request.asil))
    dossiers = gathered(request)
    page = page_of(request, dossiers)
    write_atomically(path, html_of(page))

    prefixes = [f"{dossier.label}: " if len(dossiers) > 1 else "" for dossier in dossiers]
    unfinished = [
        f"{prefix}{refusals[0]}"
        for prefix, dossier in zip(prefixes, dossiers, strict=True)
        if (refusals := [found for found in (dossier.verdict, dossier.result) if isinstance(found, Refusal)])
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
    warnings = (
        prefix + text for prefix, own in zip(prefixes, dossiers, strict=True) for text in own.study.tree.warnings
    )
    return Report(path=Path(path), omissions=tuple(omissions), warnings=tuple(warnings))


def _check_destination(path: str | os.PathLike[str]) -> None:
    if suffix_of(path) not in (".html", ".htm"):
        raise InputError([Problem("the name of a report must end in .html.", os.fspath(path))])
    if not os.path.isdir(Path(path).parent):
        raise InputError([Problem("cannot write the file: its folder does not exist.", os.fspath(path))])
