"""Quote updates, long and short."""

import contextlib

from cfedesk.protocols.boe2.messages import options
from cfedesk.simulator.front_ends.boe2.reader import read, read_quotes
from cfedesk.simulator.front_ends.boe2.values import given
from cfedesk.simulator.front_ends.us_options.context import OptionsContext
from cfedesk.simulator.front_ends.us_options.fields import invalid_field
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.matching.orders import Order, Refusal
from cfedesk.simulator.ports import quotes, requests

_FIELD_REASONS = {
    "quote_update_id": "Q",
    "capacity": "c",
    "posting_instruction": "P",
    "session_eligibility": "E",
    "side": "s",
    "open_close": "o",
}
_POST_ONLY = "PR"


class OptionsQuoteUpdateHandler(quotes.QuoteUpdateHandler):
    """Checks and applies one quote update, with the US options dialect's own fields."""

    def __init__(self, context: OptionsContext, message: options.QuoteUpdate | options.QuoteUpdateShort) -> None:
        request = read(requests.QuoteUpdate, message, quotes=read_quotes(message), for_options=True)
        super().__init__(context, request)
        self._message = message
        self._takes_session = context.port.profile.takes_code("session_eligibility", message.session_eligibility)
        for entry in request.quotes[: quotes.MAX_QUOTES]:
            with contextlib.suppress(Refusal):
                context.port.market.book(entry.quote_symbol)

    def _fault_in_fields(self) -> str:
        message, config = self._message, self._port.config
        if name := next(filter(None, (invalid_field(given(part)) for part in (message, *message.entries()))), ""):
            return _FIELD_REASONS.get(name, "a")
        listed = [(entry, it) for entry in self._request.quotes if (it := self._instruments.get(entry.quote_symbol))]
        dearest = max((entry.price * entry.order_qty * it.product.contract_size for entry, it in listed), default=0)
        faults = {
            "c": message.capacity != "M",
            "C": not message.clearing_account,
            "t": not message.send_time,
            "E": not self._takes_session,
            "a": config.test_symbols_only and not all(instrument.product.is_test for _, instrument in listed),
            "n": 0 < HandlingInstructions.on_port(config).most_value < dearest,
        }
        return next((code for code, is_so in faults.items() if is_so), "")

    def _quote(self, entry: requests.Quote) -> Order:
        quote, config, posting = super()._quote(entry), self._port.config, self._message.posting_instruction
        handling = HandlingInstructions.on_port(config)._replace(
            is_post_only=posting in _POST_ONLY, spares_market_makers=config.exchange != "BZX"
        )
        quote.account = quote.account or config.default_account
        quote.details |= {"posting_instruction": posting, "session_eligibility": self._message.session_eligibility}
        quote.details |= handling.details
        return quote
