"""The sections on what the numbers assume, and on what it takes to get the same report again."""

import os
import shlex
from collections.abc import Iterator, Mapping, Sequence
from importlib import metadata

from dftvg.analysis.criteria import Targets
from dftvg.core.budget import Limits
from dftvg.core.document import MOST_ROWS, Paragraph, Table, counted, exact
from dftvg.core.files import named_hashes
from dftvg.core.options import Options
from dftvg.model import System, digest
from dftvg.render.report.blocks import Block, Bullets, Facts, Listing, Section, capped
from dftvg.render.report.dossier import Dossier, Request
from dftvg.render.report.results import degraded_names
from dftvg.tree import FaultTree
from dftvg.version import installed_versions

#: As in docs/accuracy.md; a test holds the two together.
ASSUMPTIONS = (
    "A failure rate is constant, or follows a Weibull law of the vehicle's age. Heat multiplies it by its mean factor.",
    "The operating hours are spread evenly over the calendar life, and a fault occurs in operation.",
    "A fault stays for life unless the input says how it is found and repaired. A transient fault that does not fail "
    "the system at once leaves no trace.",
    "Faults are independent, except for the dependencies and common causes that the input states.",
    "Failures spread in no time. A reaction either fits a goal's time and then acts at once, or earns nothing. Taking "
    "over succeeds unless a switch is modelled.",
    "An emergency operation, like a repair, takes an exponential time and ends its fault.",
    "While its safety mechanism works, a covered fault leaves no trace, is masked or shuts its unit down, as the "
    "input says. It gets through if it occurs after the mechanism has failed.",
    "Whether a checker catches an error does not depend on the mechanisms and tests. What one checker misses, every "
    "weaker one misses too.",
    "A block works, is lost or is wrong. There are no systematic faults unless they are given a rate.",
)
_OF_THE_METRICS = (
    "PMHF is taken as the probability of failure within the lifetime, divided by the lifetime.",
    "What the input does not state earns no credit. Where it leaves open what counts, the lowest metric holds.",
)
_METHOD = (
    "The results are no better than the rates and the structure in the input. They come from the continuous-time "
    "Markov chains and decision diagrams of a dynamic fault tree, and only a second opinion is simulated. A value "
    "marked ≤ or ≥ is not exact, but the unfavourable end of an interval that holds the true one. The "
    "method follows “Safety analysis for vehicle guidance systems with dynamic fault trees”, Reliability Engineering & "
    "System Safety (2019), doi:10.1016/j.ress.2019.02.005."
)
_DRAWING_LIBRARIES = ("matplotlib", "pygraphviz")
_LIMIT_FLAGS = {"seconds": "--time-limit", "memory_mb": "--memory-limit", "states": "--max-states"}
_CHAINS = 8
_HASH = "The hash is a SHA-256 of all but titles and remarks. Comments, units and the order of keys do not change it."


def assumptions_section() -> Section:
    return Section("Assumptions", [Bullets("", [*ASSUMPTIONS, *_OF_THE_METRICS]), Paragraph(_METHOD)])


def warnings_section(dossier: Dossier) -> Section:
    found = dossier.warnings
    if not found:
        return Section("Warnings", [Paragraph("The input gave no warnings.")])
    blocks: list[Block] = [Paragraph("The input is valid, but these may be mistakes."), Bullets("", found[:MOST_ROWS])]
    if len(found) > MOST_ROWS:
        blocks.append(
            Paragraph(f"The first {MOST_ROWS} of {len(found):,} are shown. 'dftvg analyze' lists all.", "note")
        )
    return Section("Warnings", blocks)


def reproduction_section(request: Request, dossiers: Sequence[Dossier]) -> Section:
    versions = {**installed_versions(), **{name: metadata.version(name) for name in _DRAWING_LIBRARIES}}
    limits = request.options.limits
    each = f"{exact(limits.states)} states and {exact(limits.memory_mb)} MB for each chain"
    common = [
        ("Limits", each + (f", and {exact(limits.seconds)} s in all" if limits.seconds else "")),
        ("Versions", ", ".join(f"{name} {version}" for name, version in versions.items())),
    ]
    if len(dossiers) == 1:
        blocks: list[Block] = [Facts([*_settings(dossiers[0]), *common]), Paragraph(_HASH, "note")]
        blocks += [*_input_files(dossiers[0]), *_chains(dossiers[0], "Markov chains")]
    else:
        blocks = [Facts(common), Paragraph(_HASH, "note")]
        for dossier in dossiers:
            blocks += [
                Facts([("System", dossier.label), *_settings(dossier)]),
                *_input_files(dossier),
                *_chains(dossier, ""),
            ]
    return Section("Reproducing this report", [_command(request), *blocks])


def _settings(dossier: Dossier) -> list[tuple[str, str]]:
    study = dossier.study
    degraded = [
        degraded_names(case.study) + f", for {case.name}" * bool(case.name)
        for case in dossier.cases
        if case.study.degraded
    ]
    return [
        ("Input hash", digest(study.source)),
        ("Mission", f"lifetime {exact(study.lifetime)} h, drive cycle {exact(study.drive_cycle)} h"),
        ("Degraded by", "; ".join(degraded) or "nothing"),
    ]


def _input_files(dossier: Dossier) -> list[Table]:
    rows = [*named_hashes(dossier.study.source.files).items()]
    note = "Each is of the bytes that were read. Changes that were made after loading show in the input hash."
    return [Table("Input files", ("File", "SHA-256"), rows, (0, 1), [note])] if rows else []


def _chains(dossier: Dossier, title: str) -> list[Table]:
    named = (
        chain._replace(part=f"{case.name}: " * bool(case.name) + chain.part)
        for case in dossier.cases
        for chain in case.chains or ()
    )
    if not (chains := sorted(named, key=lambda chain: -chain.states)):
        return []
    rows = [
        [chain.part, "Storm" if chain.builder == "storm" else chain.builder]
        + [f"{size:,}" for size in (chain.states, chain.transitions, chain.lumped_states)]
        for chain in chains
    ]
    total = f"{counted(len(chains), 'chain')} with {counted(sum(chain.states for chain in chains), 'state')} in all."
    table = Table(title, ("Chain of", "Built by", "States", "Transitions", "States once lumped"), rows, (0, 1), [total])
    return [capped(table, "The others are no larger.", _CHAINS)]


def _command(request: Request) -> Listing:
    if any(isinstance(source, FaultTree) for source in request.sources):
        return Listing("", _python_call(request), ["A tree that was made in Python is listed under Inputs."])
    files = list(_files(request))
    unsaved = [name for name, source in zip(files, request.sources, strict=True) if isinstance(source, System)]
    notes = [f"First save the text under Inputs as {', '.join(unsaved)}."] if unsaved else []
    return Listing("", shlex.join(["dftvg", "report", *files, "-o", "report.html", *_flags(request)]), notes)


def _files(request: Request) -> Iterator[str]:
    for number, source in enumerate(request.sources, 1):
        if isinstance(source, System | FaultTree):
            yield f"system-{number}.yaml" if len(request.sources) > 1 else "system.yaml"
        else:
            yield f"./{name}" if (name := os.fspath(source)).startswith("-") else name


def _flags(request: Request) -> Iterator[str]:
    options: list[tuple[str, object]] = [("--asil", request.asil)]
    for name, choice in request.choices.items():
        values = [f"{key}={value}" for key, value in choice.items()] if isinstance(choice, Mapping) else choice
        options += [(f"--{name}", value) for value in (values if isinstance(values, list | tuple) else [values])]
    options += [("--set", f"{name}={value}") for name, value in request.parameters.items()]
    for measure, bounds in _plain(request.targets).items():
        options += [(f"--{bound}", f"{measure}={value}") for bound, value in bounds.items()]
    options += [("--degraded", name) for name in request.options.degraded or ()]
    options += [(f"--{name.replace('_', '-')}", value) for name, value in _solving(request.options).items()]
    options += [(_LIMIT_FLAGS[name], value) for name, value in _changed(request.options.limits).items()]
    for flag, value in options:
        if value is not None:
            yield from (flag, str(value))
    if request.cross_check:
        yield "--cross-check"


def _python_call(request: Request) -> str:
    sources = [
        repr(os.fspath(source))
        if isinstance(source, str | os.PathLike)
        else f"{type(source).__name__.lower()}_{number}"
        for number, source in enumerate(request.sources, 1)
    ]
    degraded = request.options.degraded
    given: dict[str, object] = {
        "asil": request.asil,
        "cross_check": request.cross_check or None,
        "degraded": degraded and list(degraded),
        **_solving(request.options),
    }
    given |= {"targets": _plain(request.targets) or None, "parameters": dict(request.parameters) or None}
    arguments = [f"{name}={value!r}" for name, value in given.items() if value is not None]
    if limits := _changed(request.options.limits):
        arguments.append(f"limits=dftvg.Limits({', '.join(f'{name}={value}' for name, value in limits.items())})")
    first = sources[0] if len(sources) == 1 else f"[{', '.join(sources)}]"
    return f"dftvg.report({', '.join([first, repr('report.html'), *arguments])})"


def _plain(targets: Targets | None) -> dict[str, dict[str, object]]:
    return {
        measure: {
            bound: value
            for bound in ("max", "min")
            if (value := target.get(bound) if isinstance(target, Mapping) else getattr(target, bound)) is not None
        }
        for measure, target in (targets or {}).items()
    }


def _changed(limits: Limits) -> dict[str, str]:
    changed = (name for name in _LIMIT_FLAGS if getattr(limits, name) != getattr(Limits(), name))
    return {name: f"{getattr(limits, name):.15g}" for name in changed}


def _solving(options: Options) -> dict[str, object]:
    """The goal, the times, the engine and the precision, where they are not at their defaults."""
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in options.stated("goal", "lifetime", "drive_cycle", "engine", "precision").items()
    }
