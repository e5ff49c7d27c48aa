"""Matching a refusal to its mass cancel. On CFE it names none, and a purge's id may come back as zeros."""

from dataclasses import replace

from orders.domain.events import CancelRejected, MassCancelled, OpsAlert, Reason, Rejected
from orders.gateway.wire import JournalMessage

_REFUSALS = ("CancelRejected", "PurgeRejected")


class PendingMassCancels:
    """One connection's unanswered mass cancels.

    A refusal can overtake an acknowledgement, so it is placed only when no doubt is left.
    """

    def __init__(self) -> None:
        self._unanswered: list[str] = []
        self._refusals: list[Reason] = []

    def sent(self, cl_ord_id: str) -> None:
        self._unanswered.append(cl_ord_id)

    def placed(self, message: JournalMessage) -> JournalMessage:
        """The message, with each refusal that it settles under its mass cancel's id."""
        match message.events:
            case (Rejected(cl_ord_id="", reason=reason), *others) if message.name in _REFUSALS:
                return self._refused(replace(message, events=tuple(others)), reason)
            case (CancelRejected(cl_ord_id, reason), *others) if cl_ord_id in self._unanswered:
                message = replace(message, events=(Rejected(cl_ord_id, reason), *others))
            case (MassCancelled(cl_ord_id) | Rejected(cl_ord_id), *_) if cl_ord_id in self._unanswered:
                pass
            case _:
                return message
        self._unanswered.remove(cl_ord_id)
        return replace(message, events=(*message.events, *self._settled()))

    def _refused(self, message: JournalMessage, reason: Reason) -> JournalMessage:
        if self._unanswered:
            self._refusals.append(reason)
        if settled := self._settled():
            return replace(message, cl_ord_id=settled[-1].cl_ord_id, events=(*settled, *message.events))
        doubt = f"The exchange refused a mass cancel and did not say which, of {len(self._unanswered)} unanswered."
        return replace(message, events=(OpsAlert(f"{doubt} {reason.words}"), *message.events))

    def _settled(self) -> list[Rejected]:
        if len(self._refusals) < len(self._unanswered):
            return []
        settled = [Rejected(self._unanswered.pop(0), reason) for reason in self._refusals if self._unanswered]
        self._refusals.clear()
        return settled
