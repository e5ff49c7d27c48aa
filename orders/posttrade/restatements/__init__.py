"""Restatements of trades: applying them, checking their prices, and noticing overdue ones."""

from orders.posttrade.restatements.expected_price import ClearingDay, ExpectedPrice, is_variance
from orders.posttrade.restatements.formatting import describe
from orders.posttrade.restatements.handlers import RestatementHandler, attach_early_restatements
from orders.posttrade.restatements.overdue import take_up_settlements, watch_clearing

__all__ = [
    "ClearingDay",
    "ExpectedPrice",
    "RestatementHandler",
    "attach_early_restatements",
    "describe",
    "is_variance",
    "take_up_settlements",
    "watch_clearing",
]
