"""Requests as the US options exchanges' messages."""

import time
from typing import Any

from cfedesk.protocols.boe2.message import Message
from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, floor, options
from cfedesk.protocols.boe2.venues import Venue
from cfedesk.protocols.layout import EncodeError
from cfedesk.protocols.values import date_to_wire, time_to_wire
from marketdata.instruments.cboe_symbols import cboe_symbol_on
from marketdata.instruments.definitions import current_rows
from marketdata.instruments.series import CALL, read_osi
from orders.domain import commands
from orders.domain.terms import CROSS_TYPES, RiskLevel, Securities, Side
from orders.gateway import codes
from orders.gateway.boe.outbound_fields import clearing_fields, yes_or_no
from orders.gateway.boe2 import outbound
from orders.models import Request

_PRICE_A_CONTRACT = "2"
_RESETS = codes.RISK_LEVELS | {RiskLevel.EFID_GROUP: "G"}
_RESETS_KEEPING_COUNTERS = _RESETS | {RiskLevel.PRODUCT: "T", RiskLevel.FIRM: "E"}


def message_for(request: Request, venue: Venue) -> Message:
    cl_ord_id = request.cl_ord_id
    match command := request.command:
        case commands.NewOrder(floor=None):
            return _new_order(cl_ord_id, command, venue)
        case commands.NewOrder(floor=commands.FloorReport() as report):
            return _floor_trade(cl_ord_id, command, report)
        case commands.NewCross():
            return _cross(cl_ord_id, command, venue)
        case commands.ModifyOrder():
            fields = outbound.modify_fields(request, command) | {"max_floor": command.instructions.us.get("max_floor")}
            return common.ModifyOrder(**_less_defaults_it_lacks(fields, venue))
        case commands.CancelOrder():
            return options.CancelOrder(**outbound.cancel_fields(request, command), send_time=time.time_ns())
        case commands.UpdateQuotes(reduce=False):
            return _quote_update(cl_ord_id, command, venue)
        case commands.DefineStrategy():
            legs = tuple(map(_leg, command.legs))
            return complex_orders.NewComplexInstrument(cl_ord_id=cl_ord_id, legs=legs, clearing_firm=command.efid)
        case commands.MassCancel() if command.securities is not Securities.FUTURES:
            declared = options.PurgeOrders if command.kind == "purge" else options.CancelOrder
            fields = outbound.mass_cancel_fields(cl_ord_id, command)
            return declared(**fields, risk_root=_root(command.product) or None, send_time=time.time_ns())
        case commands.ResetRisk():
            letters = _RESETS_KEEPING_COUNTERS if command.keep_counters else _RESETS
            return options.ResetRisk(
                risk_status_id=cl_ord_id,
                risk_reset="".join(letter for level, letter in letters.items() if level in command.levels),
                clearing_firm=command.efid,
                risk_root=_root(command.product),
                custom_group_id=command.custom_group,
            )
        case commands.DeleteFloorTrade():
            ids: dict[str, Any] = {"cl_ord_id": cl_ord_id, "exec_id": int(command.exec_id, 36)}
            return floor.DeleteFloorTrade(**ids, side=codes.SIDES[command.side], **_naming(command.symbol))
    raise EncodeError(f"{venue.label} has no such request")


def _new_order(cl_ord_id: str, order: commands.NewOrder, venue: Venue) -> Message:
    fields = outbound.order_fields(cl_ord_id, order) | order.instructions.us | _naming(order.symbol)
    if auction := fields.get("auction_id"):
        fields["auction_id"] = int(str(auction), 36)
    fields = _less_defaults_it_lacks(fields, venue)
    if read_osi(order.symbol):
        return common.NewOrder(**fields)
    legs = tuple(complex_orders.LegPosition(leg_position_effect=effect) for effect in _effects(order))
    return complex_orders.NewComplexOrder(**fields, legs=legs)


def _cross(cross_id: str, cross: commands.NewCross, venue: Venue) -> Message:
    agency = cross.orders[0]
    fields: dict[str, Any] = {
        "cross_id": cross_id,
        "cross_type": CROSS_TYPES[cross.cross_type],
        "cross_prioritization": codes.SIDES[agency.side],
        "price": agency.terms.price,
        "order_qty": agency.terms.quantity,
        "prevent_match": agency.instructions.prevent_match or None,
    } | (cross.us | _naming(agency.symbol))
    parties = [(_party(*each, venue), each[1]) for each in zip(cross.sides, cross.orders, strict=True)]
    if read_osi(agency.symbol):
        simple = (crosses.Allocation(**it, open_close=side.instructions.open_close or "N") for it, side in parties)
        return crosses.NewOrderCross(allocations=tuple(simple), **fields)
    multileg = (crosses.MultilegAllocation(**it, leg_position_effects="".join(_effects(side))) for it, side in parties)
    return crosses.NewOrderCrossMultileg(allocations=tuple(multileg), **fields)


def _party(cl_ord_id: str, order: commands.NewOrder, venue: Venue) -> dict[str, Any]:
    handling = order.instructions
    fields = {
        "side": codes.SIDES[order.side],
        "alloc_qty": order.terms.quantity,
        "cl_ord_id": cl_ord_id,
        "capacity": handling.capacity,
        "give_up_firm_id": handling.efid,
        "account": handling.account,
        "cmta_number": handling.cmta_number or None,
        "clearing_account": handling.clearing_account or None,
        "frequent_trader_id": handling.frequent_trader_id or None,
    }
    return _less_defaults_it_lacks(fields | handling.us, venue)


def _floor_trade(cl_ord_id: str, order: commands.NewOrder, report: commands.FloorReport) -> Message:
    shared = {"cl_ord_id": cl_ord_id, "transaction_time": time.time_ns(), **_naming(order.symbol)}
    if report.confirms:
        return floor.FloorTradeConfirmation(**shared, exec_id=int(report.confirms, 36), price_type=_PRICE_A_CONTRACT)
    handling = order.instructions
    return floor.AddFloorTrade(
        **shared,
        multileg_reporting_type="2" if report.is_leg else "1",
        combo_order=yes_or_no(report.is_combo),
        account=handling.account,
        clearing_optional_data=str(handling.us.get("clearing_optional_data", "")),
        clearing_account=handling.clearing_account,
        cmta_number=handling.cmta_number,
        floor_trader_acronym=report.floor_trader,
        side=codes.SIDES[order.side],
        order_qty=order.terms.quantity,
        price=order.terms.price or 0,
        open_close=handling.open_close or "N",
        trade_time=time_to_wire(report.traded_at),
        contra_trader=report.contra_trader,
    )


def _quote_update(cl_ord_id: str, update: commands.UpdateQuotes, venue: Venue) -> Message:
    us, known = update.instructions.us, current_rows([each.symbol for each in update.changes])
    fields: dict[str, Any] = clearing_fields(update.instructions) | {
        "quote_update_id": cl_ord_id,
        "send_time": time.time_ns(),
        "posting_instruction": us.get("posting_instruction", "P"),
        "session_eligibility": us.get("session_eligibility", "R"),
    }
    del fields["cti_code"]
    entries: list[dict[str, Any]] = [
        vars(each) | {"symbol": cboe_symbol_on(venue.label, known[each.symbol])}
        for each in outbound.quote_entries(update)
    ]
    if us.get("short") != "Y":
        return options.QuoteUpdate(**fields, quotes=tuple(common.QuoteEntry(**each) for each in entries))
    del fields["account"], fields["cmta_number"]
    return options.QuoteUpdateShort(**fields, quotes=tuple(options.ShortQuoteEntry(**each) for each in entries))


def _leg(leg: commands.StrategyLeg) -> complex_orders.RequestedLeg:
    if (series := read_osi(leg.symbol)) is None:
        raise EncodeError(f"{leg.symbol} is no US series")
    return complex_orders.RequestedLeg(
        leg_symbol=series.root,
        leg_cfi_code="OC" if series.put_call == CALL else "OP",
        leg_maturity_date=date_to_wire(series.expiration),
        leg_strike_price=series.strike,
        leg_ratio_qty=abs(leg.ratio),
        leg_side=codes.SIDES[Side.BUY if leg.ratio > 0 else Side.SELL],
    )


def _naming(symbol: str) -> dict[str, Any]:
    """Return the fields that name an instrument.

    A series goes by its OSI parts, which need no reference data. A spread's symbol is like C1:00ab12.
    """
    series = read_osi(symbol)
    if series is None:
        return {"symbol": symbol.rpartition(":")[2]}
    return {
        "symbol": series.root,
        "maturity_date": date_to_wire(series.expiration),
        "strike_price": series.strike,
        "put_or_call": "1" if series.put_call == CALL else "0",
    }


def _effects(order: commands.NewOrder) -> tuple[str, ...]:
    return order.leg_effects or ("N",) * len(current_rows([order.symbol])[order.symbol].legs)


def _less_defaults_it_lacks(fields: dict[str, Any], venue: Venue) -> dict[str, Any]:
    """An account's defaults serve CFE too."""
    lacking = {"cti_code", "frequent_trader_id"} - venue.fields(common.NewOrder)
    return {name: value for name, value in fields.items() if name not in lacking and value is not None}


def _root(product: str) -> str:
    return product.rpartition(":")[2]
