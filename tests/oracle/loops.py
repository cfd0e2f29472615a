"""Which inputs of a system are feedback, and which systems are refused for their loops."""

from tests.oracle.description import closure


class NeedsMarks(Exception):
    """A loop cannot start and its feedback cannot be guessed, or a mark stands on an input that can be spared."""


def loops(layout, feedback):
    """The largest sets of blocks in which each reads each, directly or not, by inputs that are not feedback."""

    def sources(block):
        return [channel.source for channel in layout.inputs[block].leaves() if channel not in feedback]

    upstream = {block: closure(sources(block), sources) for block in layout.blocks}
    found = {frozenset(other for other in upstream[block] if block in upstream[other]) for block in layout.blocks}
    return found - {frozenset()}


def feedback_of(layout):
    """The channels that are marked, and those that count as if they were."""
    marked = set()
    for inputs in layout.inputs.values():
        marks = [channel for channel in inputs.leaves() if channel.marked]
        if len(marks) != sum(channel.marked for channel in inputs.needed_outright()):
            raise NeedsMarks
        marked.update(marks)
    assumed = set()
    for loop in loops(layout, marked):
        if _starts(layout, loop, marked):
            continue
        outright = (channel for block in loop for channel in layout.inputs[block].needed_outright())
        assumed.update(channel for channel in outright if channel.source in loop)
        groups = (group for block in loop for group in layout.inputs[block].choices())
        if any(_chooses_across(group, loop) for group in groups) or not _starts(layout, loop, marked | assumed):
            raise NeedsMarks
    return marked | assumed


def _starts(layout, loop, feedback):
    waiting = set(loop)

    def is_there(channel):
        return channel in feedback or channel.source not in waiting

    while started := {block for block in waiting if layout.inputs[block].works(is_there)}:
        waiting -= started
    return not waiting


def _chooses_across(group, loop):
    return {channel.source in loop for channel in group.leaves()} == {True, False}
