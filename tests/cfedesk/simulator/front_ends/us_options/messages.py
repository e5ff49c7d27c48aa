"""Requests of the US options dialect, with what a test does not care about filled in."""

from cfedesk.protocols.boe2.messages import common, complex_orders, crosses, options
from cfedesk.protocols.values import parse_price
from tests.cfedesk.simulator.wire import BUY, SELL

VIX, SPY = "VIX   270120C00020000", "SPY   270120C00020000"
FIRM = {"clearing_firm": "TEST"}
MAKER = {"capacity": "M", "clearing_account": "MM1"}
SENT = {"send_time": 1}


def series(root="VIX", strike="20"):
    return {"symbol": root, "maturity_date": 20270120, "strike_price": parse_price(strike), "put_or_call": "1"}


def order(name, side=BUY, quantity=10, price="1.00", root="VIX", **fields):
    usual = FIRM | series(root) | {"capacity": "F", "open_close": "O", "price": price and parse_price(price)}
    return common.NewOrder(cl_ord_id=name, side=side, order_qty=quantity, **usual | fields)


def modify(name, original, quantity=10, price="1.00", **fields):
    terms = {"order_qty": quantity, "price": parse_price(price)}
    return common.ModifyOrder(cl_ord_id=name, orig_cl_ord_id=original, **terms | FIRM | fields)


def strategy(*legs, root="VIX"):
    """Each leg is a call's strike and a signed ratio."""
    wanted = tuple(
        complex_orders.RequestedLeg(
            leg_symbol=root,
            leg_cfi_code="OC",
            leg_maturity_date=20270120,
            leg_strike_price=parse_price(strike),
            leg_ratio_qty=abs(ratio),
            leg_side=BUY if ratio > 0 else SELL,
        )
        for strike, ratio in legs
    )
    return complex_orders.NewComplexInstrument(cl_ord_id="DEF", legs=wanted, **FIRM)


def complex_order(name, symbol, side=BUY, quantity=2, price="0.50", effects="OC", **fields):
    legs = tuple(complex_orders.LegPosition(leg_position_effect=effect) for effect in effects)
    usual = FIRM | {"capacity": "F", "price": parse_price(price)}
    return complex_orders.NewComplexOrder(
        cl_ord_id=name, symbol=symbol, side=side, order_qty=quantity, legs=legs, **usual | fields
    )


def cross(sizes=(10, 6, 4), price="1.00", symbol=None, **fields):
    """With a symbol, it is a multileg cross in that complex instrument."""
    form, party = (crosses.NewOrderCross, crosses.Allocation)
    named, effect = series(), {"open_close": "O"}
    if symbol:
        form, party = crosses.NewOrderCrossMultileg, crosses.MultilegAllocation
        named, effect = {"symbol": symbol}, {"leg_position_effects": "OO"}
    parties = tuple(
        party(
            side=SELL if place else BUY,
            alloc_qty=size,
            cl_ord_id=f"X{place}",
            capacity="F",
            give_up_firm_id="CNTR" if place else "TEST",
            **effect,
        )
        for place, size in enumerate(sizes)
    )
    usual = {"cross_id": "X", "cross_type": "1", "cross_prioritization": BUY, "order_qty": sizes[0]}
    return form(price=parse_price(price), allocations=parties, **usual | named | fields)


def quotes(*entries, short=False, **fields):
    form, entry = (
        (options.QuoteUpdateShort, options.ShortQuoteEntry) if short else (options.QuoteUpdate, common.QuoteEntry)
    )
    lines = tuple(
        entry(symbol=symbol, side=side, order_qty=quantity, price=parse_price(price))
        for symbol, side, quantity, price in entries
    )
    usual = FIRM | MAKER | SENT | {"posting_instruction": "P", "session_eligibility": "R"}
    return form(quote_update_id="Q1", quotes=lines, **usual | fields)
