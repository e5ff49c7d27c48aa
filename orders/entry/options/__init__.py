"""Options on CFE and the US exchanges: importing series, and requesting complex instruments."""

from orders.entry.options.entry import StrategyTicket, define_strategy, visible_strategies
from orders.entry.options.imports import import_options
from orders.entry.options.volatilities import VolatilityTicket, current_volatilities, enter_volatility

__all__ = [
    "StrategyTicket",
    "VolatilityTicket",
    "current_volatilities",
    "define_strategy",
    "enter_volatility",
    "import_options",
    "visible_strategies",
]
