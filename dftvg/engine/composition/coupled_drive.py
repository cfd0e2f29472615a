"""Bounds on what a coupled module does within a drive cycle."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from dftvg.core.arrays import Floats
from dftvg.engine.composition.bdd import BDD, DEGRADED, FAILED, INTACT, UNKNOWN, by_columns
from dftvg.engine.composition.diagram import DiagramTooLarge
from dftvg.engine.composition.parts import HIGH, LOW, Snapshot, bottom_up
from dftvg.engine.composition.set_recursion import LEAST_LOGARITHM
from dftvg.engine.composition.set_sums import Sums, TakenSets
from dftvg.engine.markov.convergence import Checkpoint


def drive_rows(
    structure: BDD,
    taken: TakenSets,
    times: Floats,
    inputs: list[Snapshot],
    sums: list[Sums],
    rest: Floats,
    scales: Sequence[Floats],
) -> Floats:
    """By side; by intact, degrading and degraded; by surviving and failing; by drive cycle; and by time.

    To fail within a drive cycle takes a fault of a critical member, or faults of two members. `rest` has, for each
    side, what the other sets add to being intact, being degraded and degrading.
    """
    roles, sets, timeline = taken.roles, taken.sets, taken.timeline
    drives, guarded = timeline.drives, roles.guarded
    chances = np.array([[np.nan_to_num(member.fails / member.intact) for member in inputs]] * 2)
    for at, (member, now) in enumerate(zip(roles.parts, inputs, strict=True)):
        if not all(each.exact_drive for each in bottom_up([member])):  # its snapshot has one side only
            chances[:, at] = np.sort([chances[LOW, at], np.nan_to_num(1 - now.survives / now.intact)], axis=0)
    within = {part: part.within_drives(times, drives, timeline.effort) for part in set(roles.transient.values())}
    for at, part in roles.transient.items():
        chances[:, at] = within[part]
    chances[:, guarded] = -np.expm1(-np.outer(roles.rates, drives))[..., None]
    anything = chances[HIGH].sum(axis=0)
    counts = np.array([sets.critical] * 2)
    counts[:, :, guarded] &= sets.enabled
    log_survives = np.maximum(np.log1p(-chances[LOW]), LEAST_LOGARITHM)
    least = -np.expm1(np.tensordot(counts[LOW], log_survives, 1))
    most = np.minimum(np.tensordot(counts[HIGH], chances[HIGH], 1) + anything**2 / 2, np.minimum(anything, 1))
    found = np.empty((2, 3, 2, len(drives), len(times)))
    for side, (summed, fails, other) in enumerate(zip(sums, (least, most), (most, least), strict=True)):
        masses = np.array(
            [summed.present * ~sets.degraded[:, None], summed.entering, summed.present * sets.degraded[:, None]]
        )
        masses *= np.maximum(1 + (2 * side - 1) * summed.error, 0)
        left = rest[side, [0, 2, 1], None]
        found[side, :, 0] = np.einsum("ckt,kdt->cdt", masses, 1 - other) + left * (
            np.maximum(1 - anything, 0) if side == LOW else 1
        )
        found[side, :, 1] = np.einsum("ckt,kdt->cdt", masses, fails) + left * np.minimum(anything, 1) * side
    if taken.can_degrade and not sets.exhausted:
        with suppress(DiagramTooLarge):
            low, high = _degrading_fails(structure, inputs, chances, timeline.effort.checkpoint)
            longer = np.exp(roles.rates.sum() * drives)[:, None]
            found[LOW, 1, 1] = np.maximum(found[LOW, 1, 1], low * scales[LOW])
            found[HIGH, 1, 1] = np.fmin(found[HIGH, 1, 1], high * scales[HIGH] * longer)
    return found


def _degrading_fails(structure: BDD, inputs: list[Snapshot], chances: Floats, check: Checkpoint) -> list[Floats]:
    """Over all sets, as if a transient fault lasted for the drive cycle. That is right if nothing else fails."""
    shape = chances.shape[2:]
    diagram, _, changes = triples = structure.triples(check)

    def total(side: int) -> Floats:
        weights = [
            np.reshape(
                np.broadcast_arrays(member.intact * (1 - other), member.intact * fails, member.failing, member.failed),
                (4, -1),
            )
            for member, fails, other in zip(inputs, chances[side], chances[1 - side], strict=True)
        ]
        ends = triples.ends(INTACT, DEGRADED, [FAILED, UNKNOWN][: 1 + side])[:, None]
        return by_columns(
            lambda columns: diagram.backward(columns, ends)[diagram.root], diagram.size, check, weights
        ).reshape(shape)

    return [total(LOW) if changes == 1 else np.zeros(shape), total(HIGH)]
