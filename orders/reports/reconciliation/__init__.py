"""Matching each execution across its order port, the drop copies and the feed."""

from orders.reports.reconciliation import match_summary
from orders.reports.reconciliation.findings import WAIT
from orders.reports.reconciliation.matching import RECONCILIATION_TOPIC, reconcile

__all__ = ["RECONCILIATION_TOPIC", "WAIT", "match_summary", "reconcile"]
