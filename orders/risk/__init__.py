"""The checks that an order or a quote must pass before it leaves, and the limits that admins set."""

from orders.risk.awaited_legs import note_awaited_legs
from orders.risk.checks import RiskEngine
from orders.risk.exposure import NetExposure, net_exposure
from orders.risk.limit_usage import limit_usages
from orders.risk.loss_latches import (
    LatchRelease,
    accounts_under,
    latch_reached_limits,
    latches_concerning,
    release_latch,
)
from orders.risk.price_checks import spread_bounds
from orders.risk.prices import cleared_as
from orders.risk.products import check_product_takes, takes_gtc
from orders.risk.requests import RiskRequest
from orders.risk.required_limits import accounts_missing_limits, coverage_of
from orders.risk.self_match import SelfMatchCheck

__all__ = [
    "LatchRelease",
    "NetExposure",
    "RiskEngine",
    "RiskRequest",
    "SelfMatchCheck",
    "accounts_missing_limits",
    "accounts_under",
    "check_product_takes",
    "cleared_as",
    "coverage_of",
    "latch_reached_limits",
    "latches_concerning",
    "limit_usages",
    "net_exposure",
    "note_awaited_legs",
    "release_latch",
    "spread_bounds",
    "takes_gtc",
]
