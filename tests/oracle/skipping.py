"""The reading in which a spare activates a child only if it does so in every order of the pending dependents."""

from collections import defaultdict

from tests.oracle.evaluator import BUDGET, _answer
from tests.oracle.instants import Instants, lottery


class _SkippingInstants(Instants):
    def _follow(self, state):
        """Outcomes that differ only in what is active become one, with what is active in all of them."""
        alike = defaultdict(list)
        for option in super()._follow(state):
            alike[lottery((end._replace(active=0), chance) for end, chance in option)].append(option)
        return {_least_active(options) for options in alike.values()}


def _least_active(options):
    if len(options) == 1:
        return options[0]
    active = defaultdict(lambda: -1)
    for end, _ in (outcome for option in options for outcome in option):
        active[end._replace(active=0)] &= end.active
    return lottery((end._replace(active=active[end._replace(active=0)]), chance) for end, chance in options[0])


def evaluate_skipping(tree, lifetime=10_000.0, drive_cycle=1.0, budget=BUDGET):
    instants = _SkippingInstants(tree, budget)
    return _answer(instants, instants.start(), lifetime, drive_cycle)
