import re

import pytest

from cfedesk.protocols.boe3 import codec, messages
from cfedesk.protocols.boe3.message import MESSAGE_TYPES
from desk.web.panels.base import Panel
from desk.web.panels.logged_message import read_message
from orders.models import JournalEntry
from tests.desk.web.pages.admin.pages import text_of

LOGIN = bytes.fromhex("b0e3 1e00 0100 00 00 00000000") + b"TEST0001TESTING\0\0\0R\0"


def log(port, message, direction="out", cl_ord_id="", raw=None):
    return JournalEntry.objects.create(
        port=port,
        protocol="boe3",
        epoch=1,
        direction=direction,
        sequence=0,
        at_ns=1_799_000_000_123_456_789,
        message_name=type(message).__name__,
        cl_ord_id=cl_ord_id,
        raw=raw or codec.encode(message),
    )


def opened(client, entry):
    return text_of(client.get(f"/admin/ports/{entry.port_id}/messages/{entry.pk}"))


def listed(html):
    return [int(number) for number in re.findall(r'id="entry-(\d+)"', html)]


def page(client, port, query=""):
    return client.get(f"/admin/ports/{port.pk}{query}").content.decode()


def test_a_fill_is_summed_up_in_the_list_and_opens_field_by_field(ops, port):
    fill = messages.OrderExecution(side="2", last_shares=3, last_px=-3500, symbol="0003i4", leaves_qty=7, exec_id=36**2)
    entry = log(port, fill, "in", "ABC")
    assert "12:13:20 .123 Received OrderExecution ABC sell 3 0003i4 at -0.35 (7 left)" in text_of(page(ops, port))
    shown = opened(ops, entry)
    assert "12:13:20.123456789" in shown
    assert "exec_id 1296 100 in base 36 last_shares 3 last_px -0.35" in shown
    assert "0000 b0 e3" in shown


def test_a_bust_names_its_trade_as_the_blotters_do(ops, port):
    entry = log(port, messages.TradeCancelOrCorrect(exec_ref_id=1296), "in")
    assert "exec_ref_id 1296 100 in base 36" in opened(ops, entry)


def test_codes_are_put_in_words(ops, port):
    assert "time_in_force 1 gtc" in opened(ops, log(port, messages.NewOrderV2(time_in_force="1")))
    entry = log(port, messages.OrderRejected(order_reject_reason="I"), "in")
    assert "order_reject_reason I This is not the active data center." in opened(ops, entry)
    assert "OrderRejected This is not the active data center." in text_of(page(ops, port))
    reset = log(port, messages.ResetRiskAcknowledgement(risk_reset_result="Y"), "in")
    assert read_message(reset).gist == "The reset was made."
    assert "The login was accepted." in opened(ops, log(port, messages.LoginResponse(login_response_status="A"), "in"))


def test_each_entry_of_a_group_is_shown(ops, port):
    quotes = (messages.QuoteEntry(quote_symbol="0003i4", price=180_500), messages.QuoteEntry(quote_symbol="0003i5"))
    shown = opened(ops, log(port, messages.QuoteUpdate(quotes=quotes)))
    assert "quotes 1: price 18.05" in shown
    assert "quotes 2: quote_symbol 0003i5" in shown


@pytest.mark.parametrize("declared", MESSAGE_TYPES.values(), ids=lambda declared: declared.__name__)
def test_every_message_type_can_be_shown(declared):
    message = read_message(JournalEntry(protocol="boe3", raw=codec.encode(declared())))
    assert not message.problem
    assert "{" not in message.gist
    assert len(message.fields) == sum(not kind.hidden for _, kind in declared.layout.fields)


def test_a_password_is_hidden_even_if_the_journal_had_one(ops, port):
    shown = opened(ops, log(port, messages.LoginRequest(), raw=LOGIN))
    assert "session_sub_id 0001" in shown
    assert "TESTING" not in shown
    assert "49 4e 47" not in shown


@pytest.mark.parametrize(
    ("raw", "why"),
    [("b0e3 0a00 ff7f 00 00 00000000", "does not know message type 32767"), ("b0e3 0a", "cannot be decoded")],
)
def test_a_message_that_cannot_be_read_shows_why_and_its_bytes(ops, port, raw, why):
    entry = log(port, None, "in", raw=bytes.fromhex(raw))
    assert why in page(ops, port)
    assert "b0 e3 0a" in opened(ops, entry)


def test_the_exchanges_text_stays_text(ops, port):
    entry = log(port, messages.OrderRejected(text="<img src=x> {0}"), "in")
    assert "&lt;img src=x&gt; {0}" in page(ops, port)
    assert "<img src=x> {0}" in opened(ops, entry)


def test_filters_combine(ops, port):
    first = log(port, messages.CancelOrder(), "out", "ONE")
    second = log(port, messages.OrderCancelled(), "in", "ONE")
    third = log(port, messages.CancelOrder(), "out", "TWO")
    assert listed(page(ops, port, "?direction=out")) == [third.pk, first.pk]
    assert listed(page(ops, port, "?client_id=+ONE")) == [second.pk, first.pk]
    assert listed(page(ops, port, "?type=CancelOrder&client_id=ONE")) == [first.pk]
    assert "No message matches." in page(ops, port, "?client_id=NONE")
    assert "Type is left out of the filter" in page(ops, port, "?type=Nonsense")


def test_older_pages_keep_the_filter_and_miss_nothing(ops, port):
    entries = [log(port, messages.CancelOrder(), direction) for direction in ("in", "out") * 100]
    found, query = [], "?direction=in"
    while query:
        html = page(ops, port, query)
        found.append(listed(html))
        query = "".join(re.findall(r'id="older" href="([^#]*)', html)).replace("&amp;", "&")
    newest_first = [entry.pk for entry in entries[::2]][::-1]
    assert found == [newest_first[:50], newest_first[50:]]


def test_a_followed_log_takes_new_messages_and_a_paused_one_does_not(ops, port):
    old = log(port, messages.CancelOrder())
    following = Panel.named("port-log", ops.user, {"port": str(port.pk)})
    paused = Panel.named("port-log", ops.user, {"port": str(port.pk), "before": str(old.pk + 1)})
    assert listed(following.html()) == listed(paused.html()) == [old.pk]
    new = [log(port, messages.CancelOrder()).pk for _ in range(3)]
    assert listed(following.html()) == listed(following.html()) == [*new[::-1], old.pk]
    assert listed(paused.html()) == [old.pk]


@pytest.mark.parametrize("arguments", [{}, {"port": "²"}, {"port": "9" * 40, "before": "x", "client_id": "\0"}])
def test_panels_given_nonsense_draw_an_empty_state(ops, arguments):
    assert "No message" in Panel.named("port-log", ops.user, arguments).html()
    assert "no such port" in Panel.named("port-session", ops.user, arguments).html()
