"""The MTTF of a small system as an exact rational function of its parameters."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import attrs

from dftvg import engine
from dftvg.analysis.parameters import Input, at, behind_exponentials, declared_inputs, opened
from dftvg.analysis.study import Names, Study, framed, name_list, one_study
from dftvg.core.budget import Budget, Limits, limits_or_default
from dftvg.core.document import Document, Documented, Paragraph, plain, printable, remarks, shown
from dftvg.core.errors import InputError, did_you_mean
from dftvg.core.options import Options, documented
from dftvg.core.rational_function import RationalFunction
from dftvg.engine import exact
from dftvg.model import System
from dftvg.sources import Source
from dftvg.tree.values import Values

if TYPE_CHECKING:
    import pandas

DEFAULT_LIMITS = Limits(seconds=2.0, states=5000)
_AGREEMENT = 1e-8
_GREEK = frozenset(
    "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega".split()  # noqa: SIM905
)
_LATEX_SIGNS = {char: f"\\{char}" for char in "_#$%&{} "} | {
    "\\": r"\backslash{}",
    "^": r"\wedge{}",
    "~": r"\sim{}",
    "-": r"\mbox{-}",
    "<": "{<}",
    ">": "{>}",
}


@attrs.frozen(repr=False, eq=False)
class Formula(Documented):
    """The MTTF in hours. Call it with other values for some parameters; rates are per hour, and shares run up to 1."""

    _study: Study
    _inputs: tuple[Input, ...]
    _quotient: RationalFunction | None  # None if the MTTF is infinite

    @property
    def name(self) -> str:
        return self._study.name

    @property
    def parameters(self) -> dict[str, float]:
        """The symbols, with the system's own values; NaN where it has none."""
        return {each.name: each.value for each in self._inputs}

    @property
    def _has_values(self) -> bool:
        return not any(map(math.isnan, self.parameters.values()))

    @property
    def text(self) -> str:
        """In Python's syntax. A name that could be misread stands in quotes."""
        names = [name if all(map(str.isidentifier, name.split("."))) else repr(name) for name in self.parameters]
        return "inf" if self._quotient is None else self._quotient.text(names)

    @property
    def latex(self) -> str:
        return r"\infty" if self._quotient is None else self._quotient.latex(list(map(_latex_name, self.parameters)))

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self._has_values or self._evaluated({})[1]:
            return self._study.tree.warnings
        return (
            *self._study.tree.warnings,
            "the formula does not hold at the system's own values, where a rate is 0 or a share is 0 or 1. "
            "Leave that parameter out of the symbolic ones to get the formula for this case.",
        )

    def __call__(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> float:
        return self._evaluated({**(values or {}), **named})[0]

    def exact(self, values: Mapping[str, float | str] | None = None, /, **named: float | str) -> Fraction:
        """The value as a fraction, with each decimal taken as written."""
        changes = {**(values or {}), **named}
        value, holds = self._evaluated(changes)
        if math.isinf(value) or not holds:
            cause = "the MTTF is infinite" if math.isinf(value) else "the formula does not hold"
            raise InputError(f"{cause} at these values, so there is no exact fraction.")
        return Fraction(self._at(self._point(changes)))

    def _point(self, changes: Mapping[str, float | str]) -> dict[Input, float]:
        for name in changes.keys() - self.parameters.keys():
            raise InputError(f"'{name}' is not a symbol of the formula.{did_you_mean(str(name), self.parameters)}")
        point = {each: each.read(changes[each.name]) if each.name in changes else each.value for each in self._inputs}
        if unset := [f"'{each.name}'" for each, value in point.items() if math.isnan(value)]:
            raise InputError(f"the formula needs a value for {', '.join(unset)}.")
        return point

    def _at(self, point: Mapping[Input, float]) -> Fraction | float:
        value = self._quotient and self._quotient.at(list(map(exact, point.values())))
        return math.inf if value is None else value

    def _evaluated(self, changes: Mapping[str, float | str]) -> tuple[float, bool]:
        """The MTTF, and whether the formula gives it. Where a transition vanishes, the MTTF may jump."""
        point = self._point(changes)
        study, value = at(self._study, point), float(self._at(point))
        if not _at_an_edge(study, {each.key for each in point}):
            return value, True
        true = study.intervals(["mttf"], Budget())["mttf"].low
        return (value, True) if math.isclose(value, true, rel_tol=_AGREEMENT) else (true, False)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each term. The formula is the product of each `factor`, a sum of terms, to its `power`."""
        header = ["factor", "power", "coefficient", *(f"exponent of {name}" for name in self.parameters)]
        if self._quotient is None:
            return framed([], self.warnings, columns=header)
        scale, above, below = self._quotient
        constant = (0,) * len(self._inputs)
        factors = [(((constant, scale.numerator),), 1), *above, (((constant, scale.denominator),), -1)]
        factors += [(terms, -power) for terms, power in below]
        rows = [[at, power, c, *powers] for at, (terms, power) in enumerate(factors) for powers, c in terms]
        return framed(rows, self.warnings, columns=header, dtype=object)  # coefficients outgrow 64 bits

    def to_dict(self) -> dict[str, Any]:
        """What `dftvg formula --json` prints."""
        content = {"name": self.name, "text": self.text, "latex": self.latex, "parameters": self.parameters}
        return dict(plain(content | {"mttf": self() if self._has_values else None, "warnings": self.warnings}))

    def document(self) -> Document:
        values = ", ".join(f"{name} = {value:.12g}" for name, value in self.parameters.items())
        where = f"At {values}, it is" if values else "No parameter is symbolic. It is"
        notes = [f"{where} {shown(self())} h."] if self._has_values else []
        return Document("", [Paragraph(f"MTTF = {self.text}"), *remarks(notes, self.warnings)])

    def _repr_html_(self) -> str | None:
        return None if self._repr_latex_() else self.document().html()

    def _repr_latex_(self) -> str | None:
        too_long = len(self.latex) > 4000  # for MathJax, and for the reader
        return None if too_long or self.warnings else rf"$\displaystyle \mathrm{{MTTF}} = {self.latex}$"


@documented
def formula(
    source: Source,
    *,
    parameters: Names = None,
    goal: str | None = None,
    limits: Limits | None = None,
) -> Formula:
    """The MTTF as an exact rational function, from Storm's parametric engine.

    Args:
        parameters: The symbols: parameters, or literals as in `sensitivity`. By default they are the parameters that
            are not defined from others and set no count.
        limits: A `dftvg.Limits`. By default it stops at 5,000 states or 2 seconds.
    """
    study = one_study(source, Options(goal=goal), Budget(limits, patient=True))
    if parameters is None:
        used = study.tree.elements.parameters
        parameters = [
            name for name, each in declared_inputs(study.source).items() if name in used and not each.structural
        ]
    names = name_list(parameters, "parameter") if parameters else []
    study, inputs = opened(study, names) if names else (study, [])
    for each in inputs:
        if each.structural:
            raise InputError(f"'{each.name}' sets the structure, so it cannot be a symbol of a formula.")
        if each.key in behind_exponentials(study.source):
            raise InputError(f"'{each.name}' acts through an exponential function, which a formula cannot have.")
    study = at(study, _known({each: each.value for each in inputs}))  # cuts loose those defined from others
    if unset := [
        name
        for name, declared in declared_inputs(study.source).items()
        if math.isnan(declared.value) and name not in names
    ]:
        raise InputError(f"the parameter '{unset[0]}' has no value, so it must be one of the symbols.")
    # Synthesis rounds the products of literals, but not those of parameters.
    tree = opened(study, None)[0].tree if isinstance(study.source, System) else study.tree
    quotient = engine.mttf_quotient(tree, [each.key for each in inputs], limits_or_default(limits, DEFAULT_LIMITS))
    return Formula(study, tuple(inputs), quotient)


def _known(point: Mapping[Input, float]) -> dict[Input, float]:
    return {each: value for each, value in point.items() if not math.isnan(value)}


def _at_an_edge(study: Study, keys: set[str]) -> bool:
    """Whether a symbolic rate is 0, or a symbolic share is 0 or 1."""
    tree, values = study.tree, Values(study.tree)
    for name in tree.elements.symbolic:
        for field, value in values[name]._asdict().items():
            symbols = getattr(getattr(tree[name], field, None), "parameters", ())
            if not keys.isdisjoint(symbols) and (value == 0 or (value == 1 and field != "rate")):
                return True
    return False


def _latex_name(name: str) -> str:
    if name in _GREEK:
        return f"\\{name}"
    if len(name) == 1 and name.isalpha():
        return name
    return rf"\mathit{{{''.join(_LATEX_SIGNS.get(char, char) for char in printable(name))}}}"
