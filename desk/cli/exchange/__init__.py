"""`desk exchange`: run the paper exchange, or tell a running one what to do. Each module adds its subcommands."""

from desk.cli.exchange import drops, market, post_trade, queries, systems
from desk.cli.exchange.group import exchange

__all__ = ["drops", "exchange", "market", "post_trade", "queries", "systems"]
