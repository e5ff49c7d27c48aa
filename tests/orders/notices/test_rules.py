"""What each thing that happens to an order is told as, and whether it lasts."""

from datetime import timedelta

import pytest
from django.utils import timezone

from cfedesk.infra.models import Alert
from cfedesk.protocols.boe3 import messages
from marketdata.models import Instrument
from orders.domain.refusals import Refused
from orders.entry.cancel_all import pull_all
from orders.entry.flatten import FlattenTicket, flatten_position
from orders.models import FlattenAttempt, Notice, NoticeCursor, Session
from orders.notices import bursts, reader
from orders.notices.reader import make_notices, prune_notices
from orders.store.notices import dismiss, raise_notice, resolve_notice, undismissed_versions
from tests.support.notices import notices, told
from tests.support.panels import drawn, words

STOP = {"type": "stop_limit", "stop_price": "17.50", "time_in_force": "gtc"}


@pytest.fixture
def desk(scripted_exchange):
    return scripted_exchange.trading_stack


@pytest.fixture
def vx(desk):
    return Instrument.objects.get(symbol=desk.vx).name


def cancelled(sent, code):
    return messages.OrderCancelled(cl_ord_id=sent.cl_ord_id, cancel_reason=code)


def test_partial_fills_update_one_notice_with_a_running_total(scripted_exchange, desk, vx):
    _, sent = scripted_exchange.order("buy", 10, "18.10")
    scripted_exchange.fill(sent, 1, 2, "18.00", leaves=8)
    assert told() == [f"Bought 2 of 10 {vx} at 18.00 in ACC1."]
    scripted_exchange.fill(sent, 2, 8, "18.10")
    whole = f"Bought 10 {vx} at an average of 18.08 in ACC1."
    assert words(drawn("fill-notices", desk.trader.user)) == whole  # From the log, before it is stored.
    assert told(lasting=False) == told() == [whole]
    assert words(drawn("fill-notices", desk.trader.user)) == whole
    assert drawn("fill-notices", desk.other.user) == ""


def test_a_burst_of_fills_is_all_listed(scripted_exchange, desk, monkeypatch):
    monkeypatch.setattr("desk.web.panels.notices.MOST_ANNOUNCED", 3)
    monkeypatch.setattr("desk.web.panels.notices.PAGE_SIZE", 4)
    update = scripted_exchange.quote(desk.ticket(quantity=50))
    for number in range(1, 7):
        scripted_exchange.fill_quote(update, number, number)
    assert "data-cut-short" in drawn("fill-notices", desk.trader.user)
    make_notices()
    pages = [drawn("notice-list", desk.trader.user, page=page) for page in "12"]
    assert [int(part.split()[0]) for page in pages for part in page.split("Bought ")[1:]] == [6, 5, 4, 3, 2, 1]
    assert ["Older" in page for page in pages] == [True, False]


def test_a_disconnect_is_one_notice_and_one_alert_that_list_its_orders_with_the_stops_first(scripted_exchange, vx):
    sent = [scripted_exchange.order("buy", size, exchange_order_id=size)[1] for size in range(1, 5)]
    sent.append(scripted_exchange.order("sell", 5, "17.40", **STOP)[1])
    scripted_exchange.records.show("replaying", "")
    for each in sent:
        scripted_exchange.say(cancelled(each, "A"))
        [notice] = notices()
    assert notice.text == "Canceled by CFE: vx-orders disconnected. 5 orders (including 1 stop)."
    assert notice.items == [f"GTC stop to sell 5 {vx} at 17.50, limit 17.40"] + [
        f"buy {size} {vx} at 18.00" for size in range(1, 5)
    ]
    [alert] = Alert.objects.all()
    assert notice.lasting and (alert.subject, alert.text) == ("ACC1", f"{notice.text} {'; '.join(notice.items)}.")


def test_a_burst_ends_with_a_quiet_spell_or_when_its_notice_is_full(desk, monkeypatch):
    monkeypatch.setattr(bursts, "MOST_ITEMS", 3)
    start, heading = timezone.now(), bursts.Heading("Expired:")
    times = [start + timedelta(seconds=each) for each in (0, 1, 2, 3, 32, 63)]
    bursts.add_items(desk.account.pk, [bursts.Item(heading, "quote", "bid", time) for time in times])
    assert told() == ["Expired: 3 quotes.", "Expired: 2 quotes.", "Expired: bid."]


@pytest.mark.parametrize(
    ("code", "heading"),
    [
        ("A", "Canceled by CFE. An administrative action at the exchange."),
        ("V", "Canceled by CFE. It would have traded with the firm's own order."),
        ("U", "Canceled at CFE, by a request that was not this desk's."),
    ],
)
def test_a_cancel_on_a_connected_port_is_not_put_down_to_a_disconnect(scripted_exchange, desk, vx, code, heading):
    scripted_exchange.say(cancelled(scripted_exchange.order()[1], code))
    assert told(lasting=True) == desk.alerts() == [f"{heading} Buy 10 {vx} at 18.00."]


def test_an_expiry_lasts_only_for_a_stop_and_alerts_nobody(scripted_exchange, desk):
    scripted_exchange.say(cancelled(scripted_exchange.order()[1], "X"))
    assert [each.lasting for each in notices()] == [False]
    scripted_exchange.say(cancelled(scripted_exchange.order("sell", 5, "17.40", **STOP)[1], "X"))
    assert (told(lasting=True), desk.alerts()) == (["Expired: 2 orders (including 1 stop)."], [])


def test_a_bust_and_a_correction_last_and_show_on_the_orders_row(scripted_exchange, desk, vx):
    _, sent = scripted_exchange.order("buy", 5)
    scripted_exchange.fill(sent, 1, 2, "18.00", leaves=3)
    scripted_exchange.fill(sent, 2, 3, "18.00")
    scripted_exchange.correct(sent, 1, "17.95")
    scripted_exchange.correct(sent, 2, "0")
    corrected, busted = told(lasting=True)
    assert corrected.startswith(f"Corrected by the exchange: bought 2 {vx} at 18.00 is now 2 at 17.95")
    assert busted == f"Busted by the exchange: bought 3 {vx} at 18.00, which leaves the account long 2."
    assert "3 busted. 2 corrected." in words(drawn("orders", desk.trader.user))


@pytest.mark.parametrize("manual", [True, False])
def test_an_unfilled_ioc_lasts_if_a_person_entered_it(scripted_exchange, desk, vx, manual):
    _, sent = scripted_exchange.order(time_in_force="ioc", manual=manual)
    scripted_exchange.fill(sent, 1, 4, "18.00", leaves=6)
    scripted_exchange.say(cancelled(sent, "N"))
    notice = notices()[-1]
    assert (notice.text, notice.lasting) == (f"IOC remainder canceled. IOC buy 10 {vx} at 18.00 (4 filled).", manual)
    assert desk.alerts() == []


def test_an_ioc_with_no_fill_is_not_said_to_have_a_remainder(scripted_exchange, vx):
    scripted_exchange.say(cancelled(scripted_exchange.order(time_in_force="ioc")[1], "N"))
    assert told() == [f"IOC canceled unfilled. IOC buy 10 {vx} at 18.00."]


def test_a_triggered_stop_lasts_while_some_is_unfilled_and_then_says_that_it_filled(scripted_exchange, vx):
    _, sent = scripted_exchange.order("sell", 5, "17.40", **STOP)
    scripted_exchange.fill(sent, 1, 2, "17.45", leaves=3)
    what = f"GTC stop to sell 5 {vx} at 17.50, limit 17.40"
    assert told(lasting=True) == [f"Stop triggered, and 3 still unfilled: {what} (2 filled)."]
    scripted_exchange.fill(sent, 2, 3, "17.40")
    assert told(lasting=True, level="success") == [f"Stop triggered and filled: {what} (5 filled)."]
    scripted_exchange.fill(scripted_exchange.order("sell", 5, "17.40", **STOP)[1], 3, 5, "17.40")
    assert told(level="warning", lasting=False) == [f"Stop triggered and filled: {what} (5 filled)."]


def test_a_rejected_order_fades_but_a_rejected_stop_or_cancel_lasts(scripted_exchange, desk, vx):
    for more in ({}, STOP):
        desk.enter("sell", 5, "17.40", **more)
        scripted_exchange.say(
            messages.OrderRejected(cl_ord_id=scripted_exchange.send().cl_ord_id, order_reject_reason="H")
        )
        assert [each.lasting for each in notices()] == [bool(more)]
    order, sent = scripted_exchange.order()
    desk.trader.ok("delete", f"/orders/{order}")
    scripted_exchange.send()
    scripted_exchange.say(messages.CancelRejected(cl_ord_id=sent.cl_ord_id, cancel_reject_reason="Z"))
    assert told(lasting=True)[-1] == f"Cancel rejected: buy 10 {vx} at 18.00. The exchange has no code for the cause."


@pytest.mark.parametrize("is_mass_cancel", [True, False])
def test_a_cancel_that_waits_for_a_port_says_so_and_then_says_how_it_ended(scripted_exchange, desk, is_mass_cancel):
    first, second = (
        scripted_exchange.order()[1],
        scripted_exchange.order("sell", 5, "17.40", exchange_order_id=2, **STOP)[1],
    )
    Session.objects.update(state="down")
    assert told(key__startswith="waiting") == []
    desk.trader.ok("post", "/mass-cancels", {}) if is_mass_cancel else pull_all(desk.trader.user)
    waiting = "Cancel is waiting for vx-orders, which is down. 2 orders (including 1 stop) may still fill."
    assert told(lasting=True)[1:] == [waiting]
    assert [each.version for each in notices()] == [1, 1]
    Session.objects.update(state="ready")
    assert told(lasting=True) == [waiting]
    scripted_exchange.fill(first, 1, 10, "18.00")
    scripted_exchange.send()
    scripted_exchange.say(cancelled(second, "U"))
    over = "The wait for vx-orders is over. 1 order traded during the wait. 1 stop canceled."
    assert told(lasting=True, level="error") == [over]


def test_a_port_that_is_down_is_told_at_once_to_the_accounts_with_orders_on_it(scripted_exchange, desk, vx):
    scripted_exchange.order()
    stop = scripted_exchange.order("sell", 5, "17.40", exchange_order_id=2, **STOP)[1]
    for state in ("closed", "connecting", "replaying"):  # As on any morning.
        Session.objects.update(state=state, logged_out=True)
        assert told() == []
    Session.objects.update(state="down")
    notices()
    [notice] = notices(lasting=True, version=1, account=desk.account)
    assert told() == [
        "vx-orders is down. 2 orders (including 1 stop) may have been canceled by CFE, or may still fill."
    ]
    assert notice.items == [f"GTC stop to sell 5 {vx} at 17.50, limit 17.40", f"buy 10 {vx} at 18.00"]
    scripted_exchange.say(cancelled(stop, "A"))
    Session.objects.update(state="ready")
    assert told(lasting=False) == ["vx-orders is back. Still open: 1 order."]


@pytest.mark.parametrize("has_left", [True, False])
def test_a_cancel_that_a_fill_overtakes_lasts(scripted_exchange, desk, vx, has_left):
    sent = scripted_exchange.order()[1]
    pull_all(desk.trader.user)
    if has_left:
        scripted_exchange.send()
    scripted_exchange.fill(sent, 1, 10, "18.00")
    if has_left:
        scripted_exchange.say(messages.CancelRejected(cl_ord_id=sent.cl_ord_id, cancel_reject_reason="J"))
    assert told(lasting=True) == [f"Filled before the cancel arrived: buy 10 {vx} at 18.00 (10 filled)."]
    scripted_exchange.correct(sent, 1, "17.95")
    assert len(notices(lasting=True)[0].items) == 1


@pytest.mark.parametrize("manual", [True, False])
def test_a_modify_that_a_fill_overtakes_lasts_if_a_person_asked(scripted_exchange, desk, vx, manual):
    order, sent = scripted_exchange.order()
    desk.trader.ok("patch", f"/orders/{order}", {"price": "17.90", "manual": manual})
    modify = scripted_exchange.send()
    scripted_exchange.fill(sent, 1, 10, "18.00")
    scripted_exchange.say(messages.ModifyRejected(cl_ord_id=modify.cl_ord_id, modify_reject_reason="J"))
    late = f"Filled before the modify arrived: buy 10 {vx} at 18.00 (10 filled)."
    assert told(level="warning", lasting=manual) == [late]


def test_a_click_to_cancel_an_order_that_has_filled_says_that_it_filled(scripted_exchange, desk, vx, client):
    order, sent = scripted_exchange.order()
    scripted_exchange.fill(sent, 1, 10, "18.00")
    client.force_login(desk.trader.user)
    answer = client.post(f"/orders/{order}/cancel", headers={"HX-Request": "true"})
    assert f"Too late to cancel: buy 10 {vx} at 18.00 (10 filled) in ACC1. It is filled." in answer.text


def test_a_rejection_from_before_the_fill_is_not_called_late(scripted_exchange, desk):
    order, sent = scripted_exchange.order()
    desk.trader.ok("patch", f"/orders/{order}", {"price": "17.90"})
    scripted_exchange.say(
        messages.ModifyRejected(cl_ord_id=scripted_exchange.send().cl_ord_id, modify_reject_reason="Z")
    )
    scripted_exchange.fill(sent, 1, 10, "18.00")
    assert [each.split()[0] for each in told()] == ["Bought", "Modify"]


def test_a_flatten_that_cancels_a_stop_and_sends_nothing_is_told(scripted_exchange, desk, vx, monkeypatch):
    scripted_exchange.fill(scripted_exchange.order("buy", 5)[1], 1, 5, "18.00")
    scripted_exchange.order("sell", 5, "17.40", exchange_order_id=2, **STOP)
    monkeypatch.setattr("orders.entry.flatten.MUST_LEAVE_WITHIN", timedelta())
    with pytest.raises(Refused, match="has not answered yet"):
        flatten_position(
            desk.trader.user, FlattenTicket.read({"symbol": desk.vx, "position": 5, "price": "17.90"}), "key"
        )
    [notice] = notices(lasting=True)
    assert notice.text == f"Flatten left long 5 {vx}, with 1 stop canceled. Its closing order was not sent."
    assert notice.items == [f"GTC stop to sell 5 {vx} at 17.50, limit 17.40"]


def test_a_flatten_with_no_answer_is_told_in_time_and_again_once_it_has_filled(scripted_exchange, desk, vx):
    scripted_exchange.fill(scripted_exchange.order("buy", 5)[1], 1, 5, "18.00")
    flatten_position(desk.trader.user, FlattenTicket.read({"symbol": desk.vx, "position": 5, "price": "17.90"}), "key")
    sent, due = scripted_exchange.send(), FlattenAttempt.objects.get().due_at
    assert told(due - timedelta(seconds=1), lasting=True) == []
    assert told(due, lasting=True) == [f"Flatten may have left long 5 {vx}. Its closing order has had no answer."]
    scripted_exchange.fill(sent, 2, 5, "17.90")
    assert told(due, lasting=True, level="success") == [f"{vx} is now flat."]
    assert not FlattenAttempt.objects.exists()


def test_a_crash_while_telling_loses_and_repeats_nothing(scripted_exchange, monkeypatch):
    scripted_exchange.say(cancelled(scripted_exchange.order()[1], "V"))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(NoticeCursor, "save", lambda *_, **named: 1 / len(named))
        make_notices()
    make_notices()
    assert [len(each.items) for each in notices()] == [1]
    assert Alert.objects.count() == 1


def test_a_dismissal_is_one_users_and_of_the_version_that_they_saw(desk):
    account, first = desk.account.pk, desk.trader.user
    second = desk.add_user("second", "trader", desk.account).user
    notice = raise_notice(account, "algo-1", "UNPROTECTED")
    dismiss(desk.other.user, {notice.pk: 1})
    assert not notice.dismissals.exists()
    dismiss(first, {notice.pk: 1})
    raise_notice(account, "algo-1", "UNPROTECTED")
    assert [undismissed_versions(each, [account]) for each in (first, second)] == [{}, {notice.pk: 1}]
    assert resolve_notice(account, "algo-1", "Protected again.") and not resolve_notice(account, "algo-1", "Again.")
    dismiss(second, {notice.pk: 1})
    assert [undismissed_versions(each, [account]) for each in (first, second)] == [{notice.pk: 2}] * 2


def test_a_notice_is_kept_for_a_week_and_for_as_long_as_a_trader_has_yet_to_dismiss_it(desk):
    now, second = timezone.now(), desk.add_user("second", "trader", desk.account).user
    raise_notice(desk.account.pk, "fades", "Fades", lasting=False, now=now)
    notice = raise_notice(desk.account.pk, "lasts", "Lasts", now=now)
    dismiss(desk.trader.user, {notice.pk: 1})
    prune_notices(now + reader.KEPT)
    assert told() == ["Fades", "Lasts"]
    prune_notices(later := now + reader.KEPT + timedelta(seconds=1))
    assert told() == ["Lasts"]
    dismiss(second, {notice.pk: 1})
    prune_notices(later)
    assert not Notice.objects.exists()


def test_an_exchanges_text_stays_text(desk):
    raise_notice(desk.account.pk, "key", '"><img src=x>', items=["<b>"])
    for panel in ("notices", "notice-list"):
        html = drawn(panel, desk.trader.user)
        assert "&lt;img" in html and "<img" not in html and "<li>&lt;b&gt;" in html
