"""A malformed body is refused after a few errors, however many it holds. Each error costs time and memory."""

import pytest
from pydantic import ValidationError

from orders.access.preferences import Preferences
from orders.entry.options.entry import StrategyTicket
from orders.entry.quotes.tickets import QuoteBatch, QuoteTicket
from orders.entry.tickets import OrderTicket
from orders.entry.us_options.tickets import CrossTicket, UsOrderTicket

UNKNOWN_FIELDS = dict.fromkeys(map(str, range(20_000)), 0)
MANY = [{}] * 20_000


@pytest.mark.parametrize(
    ("form", "body"),
    [
        (QuoteBatch, {"updates": [{"quotes": [{}] * 200}] * 1000}),
        (QuoteBatch, {"updates": [{"quotes": [UNKNOWN_FIELDS]}]}),
        (QuoteTicket, {"quotes": MANY}),
        (OrderTicket, UNKNOWN_FIELDS),
        (OrderTicket, {"leg_effects": MANY}),
        (UsOrderTicket, {"leg_effects": MANY} | UNKNOWN_FIELDS),
        (CrossTicket, {"agency": {"leg_effects": MANY}, "contras": [UNKNOWN_FIELDS]}),
        (StrategyTicket, {"legs": [{}] * 100}),
        (Preferences, dict.fromkeys(["watchlists", "tabs", "sorts"], UNKNOWN_FIELDS)),
    ],
)
def test_the_errors_of_a_malformed_body_are_few(form, body):
    with pytest.raises(ValidationError) as refusal:
        form.model_validate(body)
    assert refusal.value.error_count() < 20


def test_a_malformed_batch_is_refused_by_its_first_bad_quote(desk_without_gateway):
    good = {"quotes": [{"symbol": "000VX1", "side": "buy", "quantity": 0}]}
    batch = {"updates": [good, *[{"quotes": [{}] * 200}] * 999]}
    told = desk_without_gateway.trader.refusal("post", "/quotes/batch", batch)
    assert told == " ".join(f"updates.1.quotes.0.{name}: it is required." for name in ("symbol", "side", "quantity"))
