"""A panel's HTML as lines, and the patch that makes it from an earlier frame. static/js/live.js applies it."""

import itertools
import json

Patch = list[str | list[int]]
"""In order: a new line, or the start and end of a stretch of the earlier lines."""

_numbers = itertools.count(1)


class Frame:
    """One rendering of a panel, as lines of HTML."""

    def __init__(self, lines: list[str]) -> None:
        self.lines = lines
        self._number = next(_numbers)
        self._patches: dict[int, str] = {}

    def patch_from(self, earlier: "Frame") -> str:
        """Return the JSON patch from an earlier frame. Nearly all tabs have the same one, so they share the work."""
        if earlier._number not in self._patches:
            self._patches[earlier._number] = json.dumps(patch(earlier.lines, self.lines))
        return self._patches[earlier._number]


BLANK = Frame([])


def patch(old: list[str], new: list[str]) -> Patch:
    """One pass, where difflib would take tens of milliseconds over a blotter."""
    places = dict(zip(old, itertools.count()))
    parts: Patch = []
    stretch, following, end = [0, 0], -1, len(old)
    for line in new:
        if 0 <= following < end and old[following] == line:
            following = stretch[1] = following + 1
        elif following := places.get(line, -1) + 1:
            parts.append(stretch := [following - 1, following])
        else:
            parts.append(line)
            following = -1
    return parts
