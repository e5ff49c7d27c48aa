"""Rebuilding orders, executions and positions from the journal, and comparing them with what is stored.

It shares the decoders with the gateway, and none of the code that books: the rules are written a second time here.
"""

from orders.reports.verify.verification import Verification

__all__ = ["Verification", "differences"]


def differences() -> list[str]:
    """Each in words. Empty when the books are what the journal says."""
    return list(Verification().differences())
