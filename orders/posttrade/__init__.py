"""What follows a fill: positions, valuation, corrections, restatements and expiries."""

from orders.posttrade import assignments, expiry_booking
from orders.posttrade.account_matching import AccountMatcher, raise_unassigned, reconsider_account
from orders.posttrade.corrections import apply_corrections, attach_early_corrections, corrected
from orders.posttrade.expiries import Expiry, due_expiries, futures_awaiting_settlement, watch_expiries
from orders.posttrade.expiry_booking import ExpiryForm, OutdatedExpiryPreview, ReversalForm
from orders.posttrade.expiry_watcher import ExpiryWatcher
from orders.posttrade.file_imports import (
    OutdatedPreview,
    Upload,
    import_openings,
    import_settlements,
    withdraw_settlements,
)
from orders.posttrade.spread_fills import check_spreads
from orders.posttrade.trade_exceptions import (
    CLEARING_SUBJECT,
    CLEARING_TOPIC,
    auto_resolve,
    day_changed,
    has_exception,
    raise_exception,
    reopen_sign_off,
)

__all__ = [
    "CLEARING_SUBJECT",
    "CLEARING_TOPIC",
    "AccountMatcher",
    "Expiry",
    "ExpiryForm",
    "ExpiryWatcher",
    "OutdatedExpiryPreview",
    "OutdatedPreview",
    "ReversalForm",
    "Upload",
    "apply_corrections",
    "assignments",
    "attach_early_corrections",
    "auto_resolve",
    "check_spreads",
    "corrected",
    "day_changed",
    "due_expiries",
    "expiry_booking",
    "futures_awaiting_settlement",
    "has_exception",
    "import_openings",
    "import_settlements",
    "raise_exception",
    "raise_unassigned",
    "reconsider_account",
    "reopen_sign_off",
    "watch_expiries",
    "withdraw_settlements",
]
