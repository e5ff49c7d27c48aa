"""Reading the US options dialect's requests, and answering those that the port's own reports do not."""

from collections.abc import Callable
from functools import partial
from typing import Any

from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import common, complex_orders, options
from cfedesk.protocols.boe2.messages import crosses as cross_messages
from cfedesk.protocols.boe2.messages import floor as floor_messages
from cfedesk.simulator.front_ends.boe2.reader import Boe2Reader, check, custom_groups, read
from cfedesk.simulator.front_ends.boe2.session import Boe2Client, Boe2Session
from cfedesk.simulator.front_ends.boe2.values import build, echo, given
from cfedesk.simulator.front_ends.us_options import controls, crosses, entry, floor, quotes
from cfedesk.simulator.front_ends.us_options.context import OptionsContext
from cfedesk.simulator.front_ends.us_options.fields import invalid_field
from cfedesk.simulator.front_ends.us_options.port import OptionsPort
from cfedesk.simulator.matching.orders import Reason, Refusal
from cfedesk.simulator.ports import requests
from cfedesk.simulator.ports.fields import invalid_field_refusal
from cfedesk.simulator.ports.quotes import QuoteOutcome

_NO_OPERATOR = {"manual_order_indicator": None, "oeoid": None}
_ON_THE_BOOK = "ALRNDd"


class OptionsReader(Boe2Reader):
    """Handles the requests of the US options dialect."""

    _context: OptionsContext

    def __init__(self, port: OptionsPort, session: Boe2Session, client: Boe2Client) -> None:
        context = OptionsContext(port.venue, port, session, client)
        super().__init__(context, client, port.profile)
        refusable: dict[type[Message], tuple[Callable[[Any], None], type[Message]]] = {
            common.NewOrder: (self._enter, common.OrderRejected),
            complex_orders.NewComplexOrder: (self._enter_complex, common.OrderRejected),
            complex_orders.NewComplexInstrument: (self._create_complex, complex_orders.ComplexInstrumentRejected),
            cross_messages.NewOrderCross: (partial(crosses.enter, context), cross_messages.CrossOrderRejected),
            cross_messages.NewOrderCrossMultileg: (partial(crosses.enter, context), cross_messages.CrossOrderRejected),
            floor_messages.AddFloorTrade: (partial(floor.add, context), floor_messages.AddFloorTradeRejected),
            floor_messages.FloorTradeConfirmation: (
                partial(floor.confirm, context),
                floor_messages.FloorTradeConfirmationRejected,
            ),
            floor_messages.DeleteFloorTrade: (self._delete_floor_trade, floor_messages.DeleteFloorTradeRejected),
        }
        self.handlers = {
            common.ModifyOrder: self._modify,
            options.CancelOrder: self._cancel,
            options.PurgeOrders: self._mass_cancel,
            options.ResetRisk: self._reset_risk,
            options.QuoteUpdate: self._quote,
            options.QuoteUpdateShort: self._quote,
            **{declared: partial(self._do_or_reject, *ways) for declared, ways in refusable.items()},
        }

    def _do_or_reject(
        self, do: Callable[[Any], None], rejection: type[Message], message: Message, flaw: Refusal | None
    ) -> None:
        try:
            check(flaw)
            do(message)
        except Refusal as refusal:
            self._reject(rejection, message, refusal, no_of_securities=self._context.port.market.created_today)

    def _enter(self, message: common.NewOrder) -> None:
        entry.enter(self._context, given(message), is_complex=False)

    def _enter_complex(self, message: complex_orders.NewComplexOrder) -> None:
        effects = "".join(leg.leg_position_effect or "N" for leg in message.legs)
        entry.enter(self._context, given(message) | {"leg_position_effects": effects}, is_complex=True)

    def _create_complex(self, message: complex_orders.NewComplexInstrument) -> None:
        """Create a complex instrument. The answer names each leg as the request did."""
        port = self._context.port
        instrument, asked = entry.create_complex(self._context, message)
        named = dict(zip(asked, message.legs, strict=True))
        values = {
            "cl_ord_id": message.cl_ord_id,
            "symbol": instrument.symbol,
            "revised_legs": "1" if tuple(asked) == instrument.legs else "2",
            "no_of_securities": port.market.created_today,
            "legs": tuple(build(complex_orders.AcceptedLeg, given(named[leg])) for leg in instrument.legs),
        }
        port.report_writer.send(complex_orders.ComplexInstrumentAccepted, values, instrument.product.unit)

    def _delete_floor_trade(self, message: floor_messages.DeleteFloorTrade) -> None:
        floor.delete(self._context, message)
        self._answer(floor_messages.DeleteFloorTradeAcknowledgement, echo(message))

    def _modify(self, message: common.ModifyOrder, flaw: Refusal | None) -> None:
        port, fields = self._context.port, given(message)
        order = port.orders.get((self._context.efid(message.clearing_firm or ""), message.orig_cl_ord_id))
        had = order.details if order else {}
        if name := invalid_field(fields):
            flaw = flaw or invalid_field_refusal(name)
        if order and message.ord_type and (message.ord_type == entry.STOP) != (order.trigger == "stop"):
            flaw = flaw or Refusal(Reason.OTHER, "The order type can change only from limit to market")
        details = {"frequent_trader_id": fields.get("frequent_trader_id", had.get("frequent_trader_id"))}
        if message.max_floor is not None:
            details |= {"max_floor": message.max_floor, "shown": min(had.get("shown", 0), message.max_floor)}
        ord_type = entry.MARKET if message.ord_type == entry.STOP else message.ord_type or None
        request = read(requests.Modify, message, flaw=flaw, details=details, ord_type=ord_type, **_NO_OPERATOR)
        self._modify_order(message, request)

    def _cancel(self, message: options.CancelOrder, flaw: Refusal | None) -> None:
        if message.orig_cl_ord_id:
            self._cancel_order(message, read(requests.Cancel, message, **_NO_OPERATOR), flaw)
        else:
            self._mass_cancel(message, flaw)

    def _mass_cancel(self, message: options.CancelOrder | options.PurgeOrders, flaw: Refusal | None) -> None:
        scope = {"product_name": message.risk_root or "", "custom_group_ids": custom_groups(message)}
        request = read(requests.MassCancel, message, is_purge=isinstance(message, options.PurgeOrders), **scope)

        def cancel() -> int:
            check(flaw or (None if message.send_time else Refusal(Reason.OTHER, "SendTime is missing or invalid")))
            return controls.cancel_many(self._context, request, has_firm=message.clearing_firm is not None)

        self._cancel_many(message, request, cancel)

    def _reset_risk(self, message: options.ResetRisk, _: Refusal | None) -> None:
        scope = message.clearing_firm, message.risk_root, message.custom_group_id
        self._answer_reset(message, controls.reset_risk(self._context, message.risk_reset, *scope))

    def _quote(self, message: options.QuoteUpdate | options.QuoteUpdateShort, _: Refusal | None) -> None:
        def result(each: QuoteOutcome) -> options.QuoteResult:
            standing = "N" if each.code in _ON_THE_BOOK else " "
            return options.QuoteResult(order_id=each.order_id, quote_result=each.code, sub_liquidity_indicator=standing)

        update = quotes.OptionsQuoteUpdateHandler(self._context, message)
        self._update_quotes(message, update, options.QuoteUpdateRejected, options.QuoteUpdateAcknowledgment, result)
