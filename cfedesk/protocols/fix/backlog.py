"""Messages that wait for their turn, and the one Resend Request that may be open for those before them."""

import heapq

from cfedesk.protocols.fix.message import Message

MAX_WAITING = 5_000
"""Any more are dropped, and asked for when their turn comes."""


class Backlog:
    """The messages that came ahead of a sequence gap."""

    def __init__(self) -> None:
        self._messages: dict[int, Message] = {}
        self._order: list[int] = []
        self._highest = 0
        self._asked_up_to = 0

    def add(self, message: Message, expected: int) -> None:
        sequence = message.sequence
        self._highest = max(self._highest, sequence)
        if sequence not in self._messages and (sequence == expected or len(self._messages) < MAX_WAITING):
            self._messages[sequence] = message
            heapq.heappush(self._order, sequence)

    def pop_due(self, expected: int) -> Message | None:
        return self._messages.pop(heapq.heappop(self._order)) if self._order and self._order[0] <= expected else None

    def has_gap(self, expected: int) -> bool:
        return expected <= self._highest

    def ask(self, expected: int) -> int | None:
        """The last number to ask for. None if nothing is missing, or the last request is still being answered."""
        if not self.has_gap(expected) or expected <= self._asked_up_to:
            return None
        self._asked_up_to = self._order[0] - 1 if self._order else self._highest
        return self._asked_up_to
