"""The rules that differ from one protocol to another."""

from dataclasses import dataclass

from cfedesk.simulator.matching.orders import Reason


@dataclass(frozen=True, kw_only=True)
class ProtocolRules:
    """Where the specifications of the protocols, and their revisions, differ on what a request means."""

    restates_variance: bool = False
    cancels_after_the_close: bool = False
    """Until soon after the last product's."""
    cancels_until_the_restart: bool = False
    too_large: Reason = Reason.SIZE_LIMIT
    reports_unknown_quotes: bool = False
    ignores_market_price: bool = False
    test_product_rate: int = 1
    test_orders_carried: int | None = None
    most_open_orders: int | None = None
    mass_cancel_securities: str = "F"
    """The sixth character of a MassCancelInst that has none."""
    purge_securities: str = "F"
    always_restates_quotes: bool = False
    unchanged_quote_loses_priority: bool = False
    takes_unit_in_header: bool = False
    needs_reduced_ratios: bool = False
    rejected_cancel_cancels: bool = False
    """Whether `cancel_on_reject` covers cancels as well as modifies."""
    drop_timeout_delays_cancels: bool = False
