"""A US options port's execution reports."""

from cfedesk.protocols.boe2.messages import options
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.front_ends.boe2.port import Boe2Port
from cfedesk.simulator.front_ends.boe2.report_writer import Boe2ReportWriter
from cfedesk.simulator.front_ends.boe2.values import Values, of_order, turned_market
from cfedesk.simulator.front_ends.us_options.handling import HandlingInstructions
from cfedesk.simulator.front_ends.us_options.market import OptionsMarket
from cfedesk.simulator.matching.events import Liquidity
from cfedesk.simulator.matching.orders import Order, Reason

_CROSS_LIQUIDITY = {"1": "b", "2": "Q", "3": "s"}
_OTHER_FIRM, _ITS_CAPACITY = "OTHR", "F"
_CLEARING_NUMBER = "0999"
"""A stand-in for the OCC's number of every contra."""


class OptionsReportWriter(Boe2ReportWriter):
    """Writes a US options port's reports of orders, quotes and fills."""

    quote_restated, quote_cancelled = options.QuoteRestated, options.QuoteCancelled
    quote_execution = options.QuoteExecution

    def __init__(self, port: Boe2Port, market: OptionsMarket) -> None:
        super().__init__(port)
        self._market = market

    def accepted(self, order: Order, liquidity: Liquidity) -> None:
        super().accepted(order, liquidity)
        if HandlingInstructions.of(order).is_on_the_floor and "floor_trader_acronym" not in order.details:
            self.changed(order, "F", 0)

    def changed(self, order: Order, reason: str, secondary_order_id: int) -> None:
        values = of_order(order) | {"restatement_reason": reason, "secondary_order_id": secondary_order_id}
        declared = self.quote_restated if order.is_quote else options.OrderRestated
        self.send(declared, values, self._port.engine.product_of(order).unit)

    def done_for_day(self, order: Order) -> None:
        self._acknowledge_again(order, "D")

    def cancelled(self, order: Order, request_id: str | None, **more: str) -> None:
        is_risk = order.cancel_reason in (Reason.FIRM_RISK, Reason.PRODUCT_RISK)
        subreason = order.cancel_reason if is_risk else self._market.subreason
        super().cancelled(order, request_id, subreason=subreason, cancel_subreason=subreason)

    def restated(self, fill: Fill, cleared: ClearingTerms) -> None:
        """Send nothing: an option clears as it traded."""

    def amended(self, fill: Fill, price: int | None) -> None:
        if fill.kind != "spread":
            super().amended(fill, price)

    def _of_execution(self, order: Order, fill: Fill) -> Values:
        exchange, details = self._port.config.exchange, order.details
        turned = "U" if exchange == "C1" and turned_market(fill) else ""
        values: Values = {
            "contra_broker": _CLEARING_NUMBER if fill.contra or fill.kind != "spread" else "",
            "sub_liquidity_indicator": _CROSS_LIQUIDITY.get(details.get("cross_type", ""), turned),
            "cross_exclusion_indicator": "N" if "cross_id" in details else "",
            "marketing_fee_code": "X" if exchange in ("C1", "EDGX") else "",
            "sender_location_id": "F" if HandlingInstructions.of(order).is_on_the_floor else "",
        }
        if fill.contra:
            efid, capacity = fill.contra
            values["contra_trader"] = efid or _OTHER_FIRM
            values["contra_capacity"] = capacity or _ITS_CAPACITY
        legs = self._port.engine.books[order.symbol].instrument.legs
        for leg, effect in zip(legs, details.get("leg_position_effects", ""), strict=True):
            if leg.instrument.symbol == fill.symbol and leg.instrument.series:
                values |= {"open_close": effect, "exec_leg_cfi_code": "OC" if leg.instrument.series.is_call else "OP"}
        return values
