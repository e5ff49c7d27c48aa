import json
import zipfile
from datetime import date, datetime
from decimal import Decimal
from io import BytesIO

import pytest
from openpyxl.utils.escape import unescape

from cfedesk.protocols.boe3 import messages
from cfedesk.protocols.boe3.codec import encode
from marketdata.models import Instrument, Settlement
from orders.models import Account, Order
from orders.reports.exports import formats
from orders.reports.exports.formats import ExportTable, as_csv, as_xlsx
from tests.support.records import csv_rows, workbook

MISREAD = [
    *["=1+1", "+1", "-VX/F7 +VX/G7", "@SUM(A1)", "\t=1", "\r=1", " =1", "'quoted"],
    *["18446744073709551615", "000123", "0003E4", "1e5", "1,000", "50%", "1/2", "12:30", "MAR1", "2DEC", "true"],
]
PLAIN = [
    "VX/F7",
    "0003i4",
    "A1234B567",
    "MARKET",
    "2026-12-21T15:00:00.000000Z",
    'a "b", c\nd',
    "é<&>",
    "_x0041_",
    "\x01",
]


def exported(api, name, query=""):
    response = api.call("get", f"/records/exports/{name}.csv?{query}")
    assert response.status_code == 200, response.content
    return csv_rows(response.getvalue())


def part(row, expected):
    return {name: row[name] for name in expected}


def test_csv_marks_text_that_a_spreadsheet_would_take_for_something_else():
    content = b"".join(
        as_csv(ExportTable("T", ["Text", "Price"], [(text, Decimal("-0.05")) for text in MISREAD + PLAIN]))
    )
    assert content.startswith(b"\xef\xbb\xbfText,Price\r\n'=1+1,-0.05\r\n")
    assert [row["Text"] for row in csv_rows(content)] == [f"'{text}" for text in MISREAD] + PLAIN


def test_xlsx_keeps_text_as_text_and_numbers_as_numbers_for_an_outside_reader():
    rows = [(text, None, Decimal("-0.05"), 7, 2**64 - 1, date(2026, 12, 21)) for text in MISREAD + PLAIN]
    sheet = workbook(b"".join(as_xlsx(ExportTable("Title", list("abcdef"), rows))))["Title"]
    _, *read = sheet.iter_rows()
    assert [(unescape(row[0].value), row[0].data_type) for row in read] == [(text, "s") for text in MISREAD + PLAIN]
    assert [cell.value for cell in read[0][1:]] == [
        None,
        -0.05,
        7,
        "18446744073709551615",
        datetime.fromisoformat("2026-12-21"),
    ]
    assert (read[0][0].number_format, sheet.freeze_panes) == ("@", "A2")


@pytest.mark.parametrize(
    ("count", "sheets"), [(0, [[]]), (2, [[0, 1]]), (3, [[0, 1], [2]]), (5, [[0, 1], [2, 3], [4]])]
)
def test_rows_past_a_sheets_limit_go_on_in_the_next(monkeypatch, count, sheets):
    monkeypatch.setattr(formats, "MOST_ROWS_A_SHEET", 3)
    content = b"".join(as_xlsx(ExportTable("T", ["n"], ([n] for n in range(count)))))
    book = workbook(content)
    assert [[n for (n,) in sheet.values] for sheet in book] == [["n", *each] for each in sheets]
    assert (book.sheetnames, zipfile.ZipFile(BytesIO(content)).testzip()) == (["T", "T 2", "T 3"][: len(sheets)], None)


def test_executions_and_positions_give_worked_figures_for_the_users_own_accounts(scripted_exchange):
    trading_stack = scripted_exchange.trading_stack
    _, bought = scripted_exchange.order("buy", 10, "18.00")
    scripted_exchange.fill(bought, 2**64 - 1, 10, "18.00")
    scripted_exchange.correct(bought, 2**64 - 1, "17.95")
    _, sold = scripted_exchange.order("sell", 4, "19.00")
    scripted_exchange.fill(sold, 2**63 + 72, 4, "19.00")
    _, others = scripted_exchange.order("sell", 1, "19.00", by=trading_stack.other)
    scripted_exchange.fill(others, 73, 1, "19.00")
    future = Instrument.objects.get(symbol="000VX1")
    Settlement.objects.create(instrument=future, trade_date=date(2026, 1, 2), issue="S", price=181_504)

    first, _ = exported(trading_stack.trader, "executions")
    expected = {"Account": "ACC1", "Instrument": "VX/F9", "Side": "buy", "Size": "10", "Price": "18.00"}
    expected |= {"Status": "corrected", "Corrected price": "17.95", "Position price": "17.95"}
    expected |= {"Execution id": "3W5E11264SGSF", "Execution id (decimal)": "'18446744073709551615"}
    assert part(first, expected) == expected
    [position] = exported(trading_stack.trader, "positions")
    expected = {"Position": "6", "Average price": "17.95", "Mark": "18.1504", "Realised ($)": "4200.00"}
    assert part(position, expected) == expected and position["Open ($)"] == "1202.40"
    counts = {
        "": 3,
        "account=ACC2": 1,
        f"id={2**63 + 72}": 1,  # An id finds orders by their numbers too, and no order has this one.
        "operator=trader": 2,
        "trade_date=2026-12-18": 0,
        "instrument=VXM": 0,
    }
    assert {query: len(exported(trading_stack.ops, "executions", query)) for query in counts} == counts


def test_restatements_carry_the_occs_names_for_orders_and_quotes(scripted_exchange):
    trading_stack = scripted_exchange.trading_stack
    Account.objects.filter(name="ACC1").update(name="LONGACCOUNTNAME", cmta_number=551)
    _, tas = scripted_exchange.order("buy", 10, "0.03", symbol="00VXT1", exchange_order_id=46_655)
    scripted_exchange.fill(tas, 71, 10, "0.03", pending_status="P")
    scripted_exchange.restate(tas, 71, "18.1804")
    update = scripted_exchange.quote(trading_stack.ticket("sell", 5, "-0.01", symbol="00VXT1"), exchange_order_id=1295)
    scripted_exchange.fill_quote(update, 107, 2, exchange_order_id=1295)
    scripted_exchange.quote(
        trading_stack.ticket("sell", 5, "0.05", symbol="00VXT1"), exchange_order_id=9999, cmta_number=7
    )
    cleared = {"quote_symbol": "00VXT1", "clearing_symbol": "000VX1", "clearing_price": 181_404}
    scripted_exchange.say(messages.TasQuoteRestatement(quote_update_id=update.quote_update_id, exec_id=107, **cleared))
    scripted_exchange.restate(tas, 999, "18.00")

    of_order, of_quote, stray = exported(trading_stack.ops, "restatements")
    firm = {"Exec Broker": "TEST", "Account #": "LONGACCOUN", "CM Data": "LONGACCOUNTNAME", "CMTA CM#": "551"}
    expected = firm | {"Trade Id": "1Z", "Exchange Data": "ZZZ", "Order Id": tas.cl_ord_id, "Traded price": "0.03"}
    expected |= {"Clearing instrument": "VX/F9", "Clearing size": "10", "Clearing price": "18.1804"}
    assert part(of_order, expected) == expected
    expected = firm | {"Trade Id": "2Z", "Exchange Data": "ZZ", "Order Id": update.quote_update_id, "Side": "sell"}
    expected |= {"Traded size": "2", "Traded price": "-0.01", "Clearing price": "18.1404"}
    assert part(of_quote, expected) == expected
    assert stray["Execution status"] == "no execution"
    assert (len(exported(trading_stack.trader, "restatements")), exported(trading_stack.other, "restatements")) == (
        2,
        [],
    )


def test_the_audit_trail_has_every_field_each_sender_and_our_denials(scripted_exchange):
    trading_stack = scripted_exchange.trading_stack
    number, sent = scripted_exchange.order("buy", 10, "18.00", manual=True)
    trading_stack.trader.refusal("post", "/orders", trading_stack.ticket(price="18.01"))
    trading_stack.ops.ok("delete", f"/orders/{number}")
    scripted_exchange.send()
    scripted_exchange.say(messages.OrderCancelled(cl_ord_id=sent.cl_ord_id, cancel_reason="U"))
    scripted_exchange.order(by=trading_stack.other, symbol="00VXM1", exchange_order_id=2**63)
    trading_stack.ops.ok("post", "/mass-cancels", {})
    scripted_exchange.send()

    rows = exported(trading_stack.trader, "audit-trail")
    assert [(row["Direction"], row["Message"], row["User"], row["Operator id"], row["Manual"]) for row in rows[:4]] == [
        ("sent", "NewOrderV2", "trader", "OP-trader", "Y"),
        ("received", "OrderAcknowledgement", "trader", "OP-trader", "Y"),
        ("denied", "NewOrder", "trader", "OP-trader", "N"),
        ("sent", "CancelOrder", "ops", "OP-ops", "N"),
    ]
    assert (len(rows), {row["Account"] for row in rows}) == (5, {"ACC1"})
    assert (json.loads(rows[0]["Every field"]), rows[0]["Bytes"]) == (
        sent.describe(),
        f"0x{encode(sent, sequence=1).hex()}",
    )
    assert rows[0]["Entered (UTC)"] <= rows[0]["Time (UTC)"] <= rows[1]["Exchange time (UTC)"] <= rows[1]["Time (UTC)"]
    assert rows[2]["Reason for denial"] == Order.objects.get(state="denied").reason
    counts = {
        "": 8,
        f"id={number}": 4,
        "operator=ops": 2,
        "instrument=VXM": 2,
        "account=ACC2": 2,
        "until=2020-01-01": 0,
    }
    assert {query: len(exported(trading_stack.ops, "audit-trail", query)) for query in counts} == counts
