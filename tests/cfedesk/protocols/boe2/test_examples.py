"""Cboe's printed examples, against the values printed beside them."""

import csv
from collections import Counter

import pytest

from cfedesk.protocols.boe2.dialects import DIALECTS

TIME = {"transaction_time": "2011-01-13T09:02:53.757324000Z"}
ID, UPDATE = {"cl_ord_id": "ABC123"}, {"quote_update_id": "ABC123"}
ORDER_ID, EXEC_ID, AUCTION_ID = int("171WC1000005", 36), int("D19800001", 36), int("2G4GYK000001", 36)
ORDER, QUOTE = TIME | ID | {"order_id": ORDER_ID}, TIME | UPDATE | {"order_id": ORDER_ID}
SENDER = {"manual_order_indicator": "Y", "oeoid": "JOHN DOE"}
NEW = ID | {"side": "1", "order_qty": 100}
MODIFY = {"cl_ord_id": "ABC124", "orig_cl_ord_id": "ABC123", "order_qty": 100, "price": "12.34"}
MASS = {"clearing_firm": "TEST", "product_name": "VX", "mass_cancel_id": "ABC123"} | SENDER
RESET = {"risk_status_id": "ABC123", "risk_reset": "SF", "clearing_firm": "TEST", "custom_group_id": 0}
RESTATED = QUOTE | {"leaves_qty": 20, "working_price": "6.75", "symbol": "004cSs", "side": "1"}
CLEARED = {"exec_id": EXEC_ID, "symbol": "123abc", "clearing_symbol": "456def", "clearing_price": "15.01"}
FILL = {"exec_id": EXEC_ID, "last_shares": 100, "base_liquidity_indicator": "A"}
FLOOR = ID | {"symbol": "006ipA", "strike_price": "0.00"}
MSFT = {"symbol": "MSFT", "maturity_date": "2011-03-19", "strike_price": "17.50", "put_or_call": "1"}


def rows(names, *values):
    return [dict(zip(names.split(), each, strict=True)) for each in values]


QUOTES = UPDATE | {
    "clearing_firm": "ABCD",
    "clearing_account": "WXYZ",
    "cmta_number": int.from_bytes(b"1234", "little"),  # Printed as 1234, and written as its characters.
    "account": "DEFGABCD",
    "custom_group_id": 200,
    "quote_cnt": 2,
    "quotes": rows(
        "symbol side open_close price order_qty", ("006ipA", "1", "O", "1.30", 100), ("004cSs", "2", "O", "6.75", 500)
    ),
}
QUOTES_TAKEN = TIME | UPDATE | {"quote_reject_reason": " ", "quote_cnt": 2}
RESULT = "order_id quote_result sub_liquidity_indicator"
CROSS = TIME | {
    "cross_id": "NZ1V7BJ_AcceptBuy",
    "symbol": "00Q0kA",
    "group_cnt": 3,
    "allocations": rows(
        "cl_ord_id order_id capacity",
        ("NZ1V7GN_agency", AUCTION_ID + 1, "C"),
        ("NZ1V7KF_contra1", AUCTION_ID + 2, "F"),
        ("NZ1V7NH_contra2", AUCTION_ID + 3, "F"),
    ),
}
LEGS = rows(
    "leg_symbol leg_cfi_code leg_maturity_date leg_strike_price leg_ratio_qty leg_side",
    ("MSFT", "OC", "2011-03-19", "17.50", 2, "1"),
    ("MSFT", "OP", "2011-03-26", "19.00", 1, "2"),
)

# By type: the name, then the fields that are not empty. A second example of a type has a 2 beside its key.
BOTH = {
    0x02: ("LogoutRequest", {}),
    0x03: ("ClientHeartbeat", {}),
    0x09: ("ServerHeartbeat", {}),
    0x13: ("ReplayComplete", {}),
    (0x25, 2): ("OrderAcknowledgment", ORDER),
    0x29: ("UserModifyRejected", TIME | ID, {"modify_reject_reason": "P", "text": "Pending"}),
    0x2A: (
        "OrderCancelled",
        TIME | ID,
        {"cancel_reason": "U", "clearing_firm": "TEST", "clearing_account": "1234", "orig_cl_ord_id": "ABC121"},
    ),
    0x2B: ("CancelRejected", TIME | ID, {"cancel_reject_reason": "J", "text": "TOO LATE"}),
    0x2C: (
        "OrderExecution",
        TIME | ID | FILL,
        {"last_px": "12.34", "leaves_qty": 20, "contra_broker": "CFE", "clearing_firm": "TEST", "order_qty": 120},
        {"clearing_account": "123C"},  # Printed as 1234, with 43 for 34.
    ),
    0x48: ("PurgeRejected", TIME, {"purge_reject_reason": "A", "text": "ADMIN", "mass_cancel_id": "TEST"}),
}
CFE = {
    0x38: (
        "NewOrder",
        NEW | SENDER,
        {"price": "15.00", "ord_type": "2", "time_in_force": "0", "symbol": "000007", "capacity": "C"},
        {"account": "002", "open_close": "O", "cti_code": "1"},
    ),
    0x39: ("CancelOrder", MASS, {"mass_cancel_inst": "FMNBP"}),
    0x3A: ("ModifyOrder", MODIFY, SENDER),
    0x70: ("QuoteUpdate", QUOTES, SENDER, {"capacity": "F", "cti_code": "2"}),
    0x47: ("PurgeOrders", MASS, {"mass_cancel_inst": "FBNBC", "custom_group_id_cnt": 0, "custom_groups": []}),
    0x56: ("ResetRisk", RESET, {"product_name": "VX"}),
    0x25: ("OrderAcknowledgment", ORDER, {"symbol": "123aBc", "account": "ABC"}),
    0x71: (
        "QuoteUpdateAcknowledgment",
        QUOTES_TAKEN,
        {"quotes": [*rows(RESULT, (ORDER_ID, "A", "U")), {"order_id": ORDER_ID + 1, "quote_result": "S"}]},
    ),
    0x78: ("QuoteUpdateRejected", TIME | UPDATE, {"quote_reject_reason": "M"}),
    0x27: ("OrderModified", ORDER, {"price": "12.34", "leaves_qty": 0}),
    0x72: ("QuoteRestated", RESTATED, {"restatement_reason": "Q"}),
    0x73: ("QuoteCancelled", QUOTE, {"symbol": "006ipA", "side": "2", "cancel_reason": "A"}),
    0x2D: (
        "TradeCancelOrCorrect",
        ORDER,
        {"exec_ref_id": EXEC_ID, "side": "1", "base_liquidity_indicator": "A", "clearing_firm": "TEST"},
        {"last_shares": 100, "last_px": "0.60", "corrected_price": "0.00", "symbol": "00Q0kA"},
        {"orig_time": "2010-12-01T13:16:13.757324000Z", "maturity_date": "2017-02-24"},
    ),
    0x57: ("ResetRiskAcknowledgment", {"risk_status_id": "ABC123", "risk_reset_result": "Y"}),
    0x75: ("TasQuoteRestatement", TIME | UPDATE, CLEARED),
    # Printed as 3100, which is 0C1C, but with the high byte first.
    0x76: ("VarianceQuoteRestatement", TIME | UPDATE, CLEARED, {"clearing_size": 0x1C0C}),
}
BOOKED = {"capacity": "C", "account": "DEFG"}
OPTIONS = {
    0x38: ("NewOrder", NEW, MSFT, BOOKED, {"price": "0.60", "routing_inst": "R", "open_close": "O"}),
    0x4B: (
        "NewComplexOrder",
        NEW | BOOKED,
        {"no_legs": 3, "legs": [{"leg_position_effect": "O"}] * 3},
        {"price": "-0.02", "symbol": "0000C1", "routing_inst": "B"},
    ),
    0x3A: ("ModifyOrder", MODIFY),
    0x55: (
        "QuoteUpdate",
        QUOTES,
        {"capacity": "M", "send_time": TIME["transaction_time"]},
        {"posting_instruction": "P", "session_eligibility": "R"},
    ),
    0x56: ("ResetRisk", RESET, {"risk_root": "ABC"}),
    0x4C: ("NewComplexInstrument", ID, {"no_legs": 2, "legs": LEGS, "clearing_firm": "TEST"}),
    0x5D: ("DeleteFloorTrade", FLOOR, {"exec_id": EXEC_ID, "side": "1"}),
    0x25: ("OrderAcknowledgment", ORDER, {"symbol": "123aBc", "capacity": "P", "account": "ABC"}),
    0x43: ("CrossOrderAcknowledgment", CROSS, {"auction_id": AUCTION_ID}),
    0x51: (
        "QuoteUpdateAcknowledgment",
        QUOTES_TAKEN,
        {"quotes": rows(RESULT, (ORDER_ID, "d", "N"), (ORDER_ID + 1, "L", "S"))},
    ),
    0x28: (
        "OrderRestated",
        ORDER,
        {"restatement_reason": "L", "leaves_qty": 100, "secondary_order_id": int("171WC100000A", 36)},
    ),
    0x52: ("QuoteRestated", RESTATED, {"restatement_reason": "W"}),
    0x53: CFE[0x73],
    0x46: ("CrossOrderCancelled", CROSS, {"cancel_reason": "U"}),
    0x54: (
        "QuoteExecution",
        QUOTE | FILL,
        {"symbol": "006ipA", "clearing_firm": "ABCD", "last_px": "0.60", "leaves_qty": 0, "side": "1"},
        {"contra_trader": "ABCD", "contra_capacity": "C", "sub_liquidity_indicator": "N"},
        {"fee_code": "AB", "marketing_fee_code": "XY"},
    ),
    0x57: ("ResetRiskAcknowledgment", {"risk_status_id": "ABC123"}),  # Printed as Y, beside a zero byte.
    0x5E: (
        "FloorTradeConfirmationRejected",
        FLOOR,
        {"exec_id": 0, "transaction_time": "2019-07-23T15:15:31.654321000Z", "price_type": "2"},
        {"reject_text": "A: ExecId: ExecutionId empty"},
    ),
}
PRINTED = {"boe2-cfe": BOTH | CFE, "boe2-options": BOTH | OPTIONS}


@pytest.fixture(scope="module")
def examples(reference):
    found, seen = {}, Counter()
    with (reference / "tables/boe2-examples.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            protocol, kind = row["protocol"], int(row["type"], 16)
            seen[protocol, kind] += 1
            found[protocol, kind if seen[protocol, kind] == 1 else (kind, seen[protocol, kind])] = row["hex"]
    return found


def filled(shown):
    if isinstance(shown, list):
        return [filled(each) for each in shown]
    if isinstance(shown, dict):
        return {name: filled(value) for name, value in shown.items() if value not in ("", None)}
    return shown


def test_no_example_is_left_out(examples):
    assert set(examples) == {(protocol, key) for protocol, keys in PRINTED.items() for key in keys}


@pytest.mark.parametrize(("protocol", "key"), [(protocol, key) for protocol, keys in PRINTED.items() for key in keys])
def test_an_example_decodes_to_its_printed_values_and_encodes_to_the_same_bytes(examples, protocol, key):
    dialect, raw = DIALECTS[protocol], bytes.fromhex(examples[protocol, key])
    name, *parts = PRINTED[protocol][key]
    frame = dialect.decode(raw)
    assert (frame.name, frame.warning) == (name, "")
    assert filled(frame.message.describe()) == {name: value for part in parts for name, value in part.items()}
    assert dialect.encode(frame.message, sequence=frame.sequence, unit=frame.unit) == raw
