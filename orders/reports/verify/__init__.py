"""Rebuilding orders, executions and positions from the journal, and comparing them with what is stored.

It shares the decoders with the gateway, and none of the code that books: the rules are written a second time here.
"""

from orders.reports.verify.verification import Verification

__all__ = ["Verification", "differences"]


def differences() -> list[str]:
    """Return, in words, each way in which the books differ from the journal."""
    return list(Verification().differences())
