"""Parts of an answer that both versions mean alike. The words for each code are the caller's."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from cfedesk.protocols.boe3.reasons import QUOTE_GONE
from cfedesk.protocols.reasons import explain
from cfedesk.protocols.values import base36
from orders.domain.commands import Instructions, Terms
from orders.domain.events import Event, QuoteOutcome, Reason, Rejected, RiskWasReset
from orders.domain.terms import OrderType, RiskLevel
from orders.gateway import codes
from orders.gateway.wire import word_for

Words = Mapping[str, str]

CARRIED, PENDING = "C", "P"
_RESET_DONE = "Y"
_RISK_CODES = codes.RISK_REASONS | {"+": RiskLevel.EFID_GROUP}
_QUOTE_UPDATE_RISK_CODES = {"f": RiskLevel.FIRM, "p": RiskLevel.PRODUCT}
_CLIENT_IDS = ("cl_ord_id", "quote_update_id", "mass_cancel_id", "risk_status_id", "cross_id")
EXCHANGE_IDS = ("order_id", "exec_id", "secondary_exec_id", "exec_ref_id", "secondary_order_id", "auction_id")


def client_id_in(message: object) -> str:
    return next(filter(None, (getattr(message, name, "") for name in _CLIENT_IDS)), "")


def order_reason(words: Words, code: str, text: str = "") -> Reason:
    if codes.says_order_is_known(code, text):
        return Reason(explain(codes.NOT_NOW, code, text), is_temporary=True)
    return Reason(
        explain(words, code, text),
        _RISK_CODES.get(code),
        expired=code == "X",
        no_such_order=code == codes.UNKNOWN_ORDER,
        is_temporary=code in codes.TEMPORARY_REASONS,
        code=code,
    )


def quotes_rejected(words: Words, cl_ord_id: str, code: str) -> Event:
    return Rejected(cl_ord_id, Reason(explain(words, code), _QUOTE_UPDATE_RISK_CODES.get(code)))


def quote_outcome(live: Words, refused: Words, order_id: int, code: str) -> QuoteOutcome:
    return _quote_outcome(order_id, code, live.get(code), refused.get(code))


@lru_cache(maxsize=4096)
def _quote_outcome(order_id: int, code: str, if_live: str | None, if_refused: str | None) -> QuoteOutcome:
    """Return one quote's outcome, from a cache, since a quote keeps its id through many updates."""
    words = if_live or QUOTE_GONE.get(code) or if_refused
    # Under a new code, a quote that has an id may be live: it then counts against limits, and can be pulled.
    is_live = bool(if_live or (not words and order_id != 0))
    reason = Reason(
        explain({code: words or ""}, code), _RISK_CODES.get(code), no_such_order=code == codes.UNKNOWN_ORDER
    )
    return QuoteOutcome(order_id, is_live, reason, refused=not is_live and code not in QUOTE_GONE)


def risk_reset_answer(words: Words, cl_ord_id: str, code: str) -> Event:
    return RiskWasReset(cl_ord_id) if code == _RESET_DONE else Rejected(cl_ord_id, Reason(explain(words, code)))


read_instructions = lru_cache(maxsize=1024)(Instructions)
"""Most of a port's orders have the same."""


@lru_cache(maxsize=4096)
def read_terms(ord_type: str, quantity: int, price: int, stop_price: int) -> Terms:
    order_type = word_for(codes.ORDER_TYPES, ord_type, "order type", OrderType.LIMIT)
    return Terms(
        type=order_type,
        quantity=quantity,
        price=price if order_type.has_price else None,
        stop_price=stop_price if order_type.has_stop else None,
    )


def with_ids_as_text(fields: dict[str, Any]) -> dict[str, Any]:
    for name, value in fields.items():
        if name in EXCHANGE_IDS:
            fields[name] = str(value)
        elif isinstance(value, list):
            fields[name] = [with_ids_as_text(each) if isinstance(each, dict) else each for each in value]
    return fields


def in_base36(decimal: str) -> str:
    return base36(int(decimal))
