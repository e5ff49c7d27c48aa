"""CFE's BOEv2 port: futures, their quotes and their restatements."""

from collections.abc import Collection

from cfedesk.protocols.boe2.messages import cfe, common
from cfedesk.simulator.core.fills import ClearingTerms, Fill
from cfedesk.simulator.core.listings.products import VA
from cfedesk.simulator.core.variance import VarianceTerms
from cfedesk.simulator.front_ends.boe2.port import Boe2Port
from cfedesk.simulator.front_ends.boe2.reader import Boe2Reader, check, custom_groups, read, read_quotes
from cfedesk.simulator.front_ends.boe2.report_writer import Boe2ReportWriter
from cfedesk.simulator.front_ends.boe2.session import Boe2Client, Boe2Session
from cfedesk.simulator.front_ends.boe2.values import Values, turned_market
from cfedesk.simulator.matching.orders import Order, Reason, Refusal, require
from cfedesk.simulator.ports import controls, orders, quotes, requests
from cfedesk.simulator.ports.context import RequestContext
from cfedesk.simulator.ports.rules import ProtocolRules

_RULES = ProtocolRules(restates_variance=True, rejected_cancel_cancels=True)
_RESET_LEVELS = frozenset("SFC")
_LONGEST_INSTRUCTION = 5


class CfePort(Boe2Port):
    """A port that speaks CFE's dialect of BOEv2."""

    @property
    def rules(self) -> ProtocolRules:
        return _RULES

    @property
    def units(self) -> Collection[int]:
        return self.venue.units


class CfeReportWriter(Boe2ReportWriter):
    """Writes a CFE BOEv2 port's execution reports and restatements."""

    quote_restated, quote_cancelled, quote_execution = cfe.QuoteRestated, cfe.QuoteCancelled, cfe.QuoteExecution

    def _of_execution(self, order: Order, fill: Fill) -> Values:
        return {
            "contra_broker": "CFE",
            "sub_liquidity_indicator": "U" if turned_market(fill) else "",
            "pending_status": "P" if fill.needs_restating else "N",
            "clearing_size": _variance_units(fill) if fill.needs_restating and not fill.is_tas else 0,
        }

    def restated(self, fill: Fill, cleared: ClearingTerms) -> None:
        of_orders = cfe.TasRestatement if fill.is_tas else cfe.VarianceRestatement
        of_quotes = cfe.TasQuoteRestatement if fill.is_tas else cfe.VarianceQuoteRestatement
        values = {"clearing_symbol": cleared.symbol, "clearing_price": cleared.price, "clearing_size": cleared.quantity}
        self._report_fill(of_quotes if fill.is_quote else of_orders, fill, values | {"last_px": fill.price})


def _variance_units(fill: Fill) -> int:
    if fill.product != VA.code or fill.kind == "spread":
        return fill.quantity
    return VarianceTerms.on(fill.trade_date, fill.expiration).units(fill.quantity, fill.price)


class CfeReader(Boe2Reader):
    """Handles the requests of CFE's dialect."""

    def __init__(self, port: CfePort, session: Boe2Session, client: Boe2Client) -> None:
        super().__init__(RequestContext(port.venue, port, session, client), client, port.profile)
        self.handlers = {
            common.NewOrder: self._enter,
            common.ModifyOrder: self._modify,
            cfe.CancelOrder: self._cancel,
            cfe.PurgeOrders: self._mass_cancel,
            cfe.ResetRisk: self._reset_risk,
            cfe.QuoteUpdate: self._quote,
        }

    def _enter(self, message: common.NewOrder, flaw: Refusal | None) -> None:
        def reject(refusal: Refusal, _: Order | None = None) -> None:
            self._reject(common.OrderRejected, message, refusal)

        if flaw or not _RESET_LEVELS.issuperset(message.risk_reset or ""):
            reject(flaw or Refusal(Reason.OTHER, "RiskReset is invalid"))
        else:
            orders.enter(self._context, read(requests.NewOrder, message), reject)

    def _modify(self, message: common.ModifyOrder, flaw: Refusal | None) -> None:
        self._modify_order(message, read(requests.Modify, message, flaw=flaw))

    def _cancel(self, message: cfe.CancelOrder, flaw: Refusal | None) -> None:
        if message.orig_cl_ord_id:
            self._cancel_order(message, read(requests.Cancel, message), flaw)
        else:
            self._mass_cancel(message, flaw)

    def _mass_cancel(self, message: cfe.CancelOrder | cfe.PurgeOrders, flaw: Refusal | None) -> None:
        is_purge = isinstance(message, cfe.PurgeOrders)
        request = read(requests.MassCancel, message, is_purge=is_purge, custom_group_ids=custom_groups(message))

        def cancel() -> int:
            check(flaw)
            require(len(request.mass_cancel_inst) <= _LONGEST_INSTRUCTION, "MassCancelInst has at most 5 characters")
            require(request.clearing_firm or request.mass_cancel_inst[:1] != "F", "The filter F needs a ClearingFirm")
            return controls.cancel_many(self._context, request)

        self._cancel_many(message, request, cancel)

    def _reset_risk(self, message: cfe.ResetRisk, _: Refusal | None) -> None:
        is_sound = _RESET_LEVELS.issuperset(message.risk_reset)
        request = read(requests.RiskReset, message)
        self._answer_reset(message, controls.reset_risk(self._context, request) if is_sound else "E")

    def _quote(self, message: cfe.QuoteUpdate, _: Refusal | None) -> None:
        def entry(result: quotes.QuoteOutcome) -> cfe.QuoteResult:
            return cfe.QuoteResult(order_id=result.order_id, quote_result=result.code)

        update = quotes.QuoteUpdateHandler(
            self._context, read(requests.QuoteUpdate, message, quotes=read_quotes(message))
        )
        self._update_quotes(message, update, cfe.QuoteUpdateRejected, cfe.QuoteUpdateAcknowledgment, entry)
