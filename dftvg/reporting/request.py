"""What a report is asked to cover."""

from collections.abc import Mapping

import attrs

from dftvg.analysis.study import Degraded, Hours, Source
from dftvg.analysis.verdict.criteria import Targets
from dftvg.limits import Limits


@attrs.frozen(kw_only=True)
class Request:
    """The arguments as they were given, so that the page can repeat them. `values` are those of `--set`."""

    sources: tuple[Source, ...]
    values: Mapping[str, str] = attrs.field(factory=dict)
    asil: str | None = None
    targets: Targets | None = None
    degraded: Degraded = None
    lifetime: Hours | None = None
    drive_cycle: Hours | None = None
    limits: Limits = attrs.field(factory=Limits)
    progress: bool | None = None
