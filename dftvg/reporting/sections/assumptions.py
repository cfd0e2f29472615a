"""What a reader must know before trusting the numbers: the warnings, and what every analysis assumes."""

from dftvg.reporting.content import MOST_ROWS, Block, Bullets, Paragraph, Section
from dftvg.reporting.gathering import Dossier

#: As in docs/accuracy.md; a test holds the two together.
ASSUMPTIONS = (
    "Failure rates are constant. There is no wear-out and no early failure; other distributions are refused.",
    "Nothing is repaired within the lifetime, and a latent fault stays. A transient fault that does not fail the "
    "system at once leaves no trace.",
    "Faults are independent, except for the dependencies and common causes that the input states.",
    "Failures spread, and standby units take over, in no time. Taking over succeeds unless a switch is modelled.",
    "A covered fault is harmless while its safety mechanism works. It counts if it strikes after the mechanism has "
    "failed.",
    "A block works or has failed. There are no failure modes, and no systematic faults unless they are given a rate.",
)
_OF_THE_METRICS = (
    "PMHF is taken as the probability of failure within the lifetime, divided by the lifetime.",
    "A fault that degrades the system counts as perceived, which assumes that the driver is told.",
)
_METHOD = (
    "The results are no better than the rates and the structure in the input. They come from the continuous-time "
    "Markov chains of a dynamic fault tree; nothing is simulated, and no cut sets are truncated. The method follows "
    "“Safety analysis for vehicle guidance systems with dynamic fault trees”, Reliability Engineering & System Safety "
    "(2019), doi:10.1016/j.ress.2019.02.005."
)


def section() -> Section:
    return Section("Assumptions", [Bullets("", [*ASSUMPTIONS, *_OF_THE_METRICS]), Paragraph(_METHOD)])


def warnings(dossier: Dossier) -> Section:
    found = dossier.study.tree.warnings
    if not found:
        return Section("Warnings", [Paragraph("The input gave no warnings.")])
    blocks: list[Block] = [Paragraph("The input is valid, but these may be mistakes."), Bullets("", found[:MOST_ROWS])]
    if len(found) > MOST_ROWS:
        blocks.append(
            Paragraph(f"The first {MOST_ROWS} of {len(found):,} are shown. 'dftvg analyze' lists all.", "note")
        )
    return Section("Warnings", blocks)
