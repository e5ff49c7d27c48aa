"""From a trouble at the desk to a webhook and a mail server."""

import threading
from datetime import date, datetime, timedelta

import pytest
import time_machine
from aiosmtpd.smtp import AuthResult
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.utils import timezone

from cfedesk.infra.alerts import raise_alert
from cfedesk.infra.models import Alert, Delivery, Lease
from cfedesk.protocols.calendar import CHICAGO
from desk.ops.monitoring import conditions
from desk.ops.monitoring.alert_dispatcher import MOST_AT_ONCE, AlertDispatcher
from desk.ops.monitoring.alert_monitor import AlertMonitor
from desk.ops.monitoring.channels import Email, Webhook, configured_channels
from marketdata.feeds.models import Feed
from marketdata.models import Instrument
from marketdata.snapshots.keys import report_key
from marketdata.snapshots.schemas import SideReport, UnitReport
from marketdata.snapshots.writer import write_report
from orders.models import Order, Port, Session, TradeException
from orders.posttrade.trade_exceptions import auto_resolve, raise_exception
from tests.support.receivers import MailReceiver, WebhookReceiver
from tests.support.tls_proxy import _self_signed
from tests.support.waiting import wait_for


class Watched:
    """The scheduler's rounds, on a clock of the test's."""

    def __init__(self, webhook):
        self.hook, self._now = webhook, 0
        self._watchers = [AlertMonitor(lambda: self._now) for _ in range(2)]  # As with two schedulers.
        self.courier = AlertDispatcher(Webhook(webhook.url))

    def wait(self, seconds=60):
        for step in (0, seconds, 0):
            self._now += step
            for watcher in self._watchers:
                watcher.look()
            self.courier.deliver()
        return [(each["state"], each["kind"]) for call in self.hook.calls for each in call["alerts"]]


@pytest.fixture
def webhook(real_redis):
    with WebhookReceiver() as receiver:
        yield receiver


@pytest.fixture
def alerting(webhook, monkeypatch):
    monkeypatch.setattr(conditions, "_LEAST_FREE_MEGABYTES", 0)  # However full this machine's disk is.
    return Watched(webhook)


def make_due():
    Delivery.objects.update(due_at=timezone.now() - timedelta(seconds=1))


@pytest.mark.sqlite_only
def test_a_disk_that_is_nearly_full_is_told_once_and_so_is_the_room_made(db, alerting, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(conditions, "_LEAST_FREE_MEGABYTES", 2**40)
        assert alerting.wait() == alerting.wait() == [("raised", "disk_low")]
    assert alerting.wait() == [("raised", "disk_low"), ("cleared", "disk_low")]


def test_a_port_that_stays_down_is_told_once_and_so_is_its_recovery_but_a_blip_is_not(
    desk_without_gateway, alerting, client
):
    assert alerting.wait() == []
    Session.objects.update(state="down", detail="Nothing is answering.")
    assert alerting.wait(14) == []
    assert alerting.wait(1) == alerting.wait() == [("raised", "port_down")]
    client.force_login(desk_without_gateway.ops.user)
    assert "Ongoing" in client.get("/alerts").text

    Session.objects.update(state="ready")
    alerting.wait(1)
    Session.objects.update(state="down")
    assert len(alerting.wait()) == 1
    Session.objects.update(state="ready")

    assert alerting.wait() == alerting.wait() == [("raised", "port_down"), ("cleared", "port_down")]
    assert alerting.hook.calls[1]["text"] == "Cleared: vx-orders: The port is down. Nothing is answering."
    assert "Cleared" in client.get("/alerts").text
    Session.objects.update(state="down")
    assert alerting.wait()[2:] == [("raised", "port_down")]


def test_a_port_that_is_disabled_or_out_of_hours_is_no_trouble(desk_without_gateway, alerting):
    Session.objects.update(state="closed")
    assert alerting.wait() == []
    Port.objects.update(enabled=False)
    assert alerting.wait() == []


@pytest.fixture
def set_feed_state(real_redis, desk_without_gateway):
    feed = Feed.objects.create(name="main")
    feed.units.create(unit=1, addresses=["127.0.0.1:1"])

    def report(state, hearing=False):
        side = SideReport("A", "127.0.0.1:1", hearing, 0, 0, 0, 0, 0, 0, None, 0)
        write_report(real_redis, UnitReport(feed_id=feed.pk, unit=1, state=state, detail="", sides=[side]))
        real_redis.persist(report_key(1))

    return report


def in_chicago(moment):
    return time_machine.travel(datetime.fromisoformat(moment).replace(tzinfo=CHICAGO).timestamp())


@pytest.mark.parametrize("feed_state", ["silent", "waiting", "spinning", "closed"])
def test_silence_raises_nothing_while_cfe_is_closed_and_is_an_outage_before_the_open(
    set_feed_state, alerting, feed_state
):
    Session.objects.update(state="down")
    set_feed_state(feed_state)
    for closed in ("2027-01-13 16:01", "2027-01-13 16:44", "2027-01-16 12:00", "2027-01-18 12:00", "2027-03-26 09:00"):
        with in_chicago(closed):
            assert alerting.wait() == []
    with in_chicago("2027-03-29 16:46"):
        assert sorted(alerting.wait()) == [("raised", "feed_stale"), ("raised", "port_down")]
    with in_chicago("2027-03-30 16:20"):
        assert len(alerting.wait()) == 2, "the next close is no recovery"


def test_a_feed_that_sends_the_heartbeats_of_a_closed_market_is_no_outage(set_feed_state, alerting):
    set_feed_state("closed", hearing=True)
    with in_chicago("2027-01-17 12:00"):
        assert alerting.wait() == []


def test_the_desks_own_failures_are_raised_while_cfe_is_closed(set_feed_state, alerting):
    Lease.objects.all().delete()
    set_feed_state("failed")
    with in_chicago("2027-01-16 12:00"):
        assert sorted(alerting.wait()) == [("raised", "feed_stale"), ("raised", "port_down")]


def test_an_options_port_that_is_down_goes_by_the_hours_of_its_own_exchange(desk_without_gateway, alerting):
    Session.objects.update(state="down")
    Port.objects.update(protocol="boe2-options", exchange="BZX")
    with in_chicago("2027-01-13 20:00"):
        assert alerting.wait() == []
    with in_chicago("2027-01-14 06:15"):
        assert alerting.wait() == [("raised", "port_down")]


def test_an_order_whose_answer_was_lost_is_told_until_the_replay_settles_it(trading_stack, alerting):
    trading_stack.open(cancel_on_disconnect="none").relay.hold_answers()
    order = trading_stack.enter()
    wait_for(trading_stack.at_exchange)
    trading_stack.stop_gateway()
    trading_stack.until(order, status="unknown")
    alerting.wait()
    assert ("raised", "vx-orders", f"Orders whose state is unknown, and which may be live: {order}.") in (
        alerting.hook.notices()
    )

    trading_stack.relay.cut()
    trading_stack.start_gateway()
    trading_stack.until(order, status="working")
    trading_stack.wait_for_port()

    assert sorted(alerting.wait()[2:]) == [("cleared", "order_unknown"), ("cleared", "port_down")]


def test_an_order_that_stays_unknown_does_not_hide_the_next_one_on_its_port(desk_without_gateway, alerting):
    def becomes(order, **fields):
        Order.objects.filter(pk=order).update(port=desk_without_gateway.port(), **fields)
        alerting.wait()

    becomes(first := desk_without_gateway.enter(), state="in_doubt")
    becomes(second := desk_without_gateway.enter(), state="in_doubt")
    becomes(second, state="working")

    told = [(state, text.rpartition(" ")[2]) for state, _, text in alerting.hook.notices()]
    assert told == [("raised", f"{first}."), ("raised", f"{second}."), ("cleared", f"{second}.")]


def test_a_feed_with_no_handler_is_told_as_stale_until_it_is_live(db, alerting, real_redis):
    feed = Feed.objects.create(name="main")
    feed.units.create(unit=1, addresses=["127.0.0.1:1"])
    assert alerting.wait() == [("raised", "feed_stale")]
    write_report(real_redis, UnitReport(feed_id=feed.pk, unit=1, state="live", detail=""))
    for key in real_redis.scan_iter():
        real_redis.persist(key)
    assert alerting.wait()[1:] == [("cleared", "feed_stale")]


def test_an_overdue_restatement_is_one_alert_that_clears_when_it_comes(desk_without_gateway, alerting):
    raise_exception(TradeException.Kind.OVERDUE, "1", (date(2026, 12, 18), Instrument.objects.first()), "Late.")
    alerting.wait()
    auto_resolve(TradeException.objects.all(), "Its restatement came.")
    alerting.wait()
    words = ("Clearing", "2026-12-18 has an exception to resolve: restatement overdue.")
    assert alerting.hook.notices() == [("raised", *words), ("cleared", *words)]


def test_alerts_that_a_webhook_refuses_wait_in_order_and_go_once_it_takes_them(desk_without_gateway, alerting, client):
    alerting.hook.status = 503
    raise_alert("first", "<!channel> & co")
    alerting.courier.deliver()
    client.force_login(desk_without_gateway.ops.user)
    page = client.get("/alerts").text
    assert "Not yet sent by webhook: it answered 503" in page
    assert "SECRET" not in page
    alerting.hook.status = 200
    Delivery.objects.update(due_at=timezone.now() + timedelta(minutes=1))
    for number in range(MOST_AT_ONCE):
        raise_alert("later", str(number))
    assert alerting.wait() == []

    make_due()
    alerting.wait()

    assert [text for _, _, text in alerting.hook.notices()] == ["<!channel> & co", *map(str, range(MOST_AT_ONCE))]
    assert len(alerting.hook.calls) == 2
    assert alerting.hook.calls[0]["text"].startswith("first: &lt;!channel&gt; &amp; co\n")


def test_a_batch_too_large_for_a_webhook_goes_in_smaller_ones_in_order(db, alerting):
    alerting.hook.objects_to = lambda body: len(body["alerts"]) > 3
    for number in range(10):
        raise_alert("many", str(number))

    for _ in range(8):
        alerting.courier.deliver()

    assert [text for _, _, text in alerting.hook.notices()] == list("0123456789")


def test_an_alert_that_a_webhook_will_not_take_holds_up_no_other_and_is_not_given_up(db, alerting):
    alerting.hook.objects_to = lambda body: "rude" in body["text"]
    for text in ("before", "rude", "after", "last"):
        raise_alert("A", text)

    for _ in range(6):
        alerting.courier.deliver()

    assert [text for _, _, text in alerting.hook.notices()] == ["before", "after", "last"]
    assert "it answered 400" in Delivery.objects.get(delivered_at=None).error
    alerting.hook.objects_to = lambda body: False
    make_due()
    alerting.courier.deliver()
    assert [text for _, _, text in alerting.hook.notices()[3:]] == ["rude"]


def test_mail_too_large_for_its_server_holds_up_no_other(db, real_redis):
    raise_alert("long", "word " * 1000)
    raise_alert("short", "word")
    with MailReceiver(data_size_limit=2000) as mail:
        courier = AlertDispatcher(Email(f"smtp://127.0.0.1:{mail.port}", "desk@example.com", "ops@example.com"))
        for _ in range(3):
            courier.deliver()

    assert [message["Subject"].partition("] ")[2] for message in mail.messages] == ["short: word"]


def test_while_a_webhook_hangs_orders_trade_and_a_second_scheduler_sends_no_copy(trading_stack, alerting):
    trading_stack.open()
    alerting.hook.answering.clear()
    raise_alert("A", "B")
    sending = threading.Thread(target=lambda: (alerting.courier.deliver(), connection.close()))
    sending.start()
    assert alerting.hook.asked.wait(30)

    AlertDispatcher(Webhook(alerting.hook.url)).deliver()
    trading_stack.rest()

    assert sending.is_alive()
    alerting.hook.answering.set()
    sending.join()
    assert alerting.hook.notices() == [("raised", "A", "B")]


def test_mail_waits_for_its_server_and_then_goes_over_tls_with_its_text_kept_out_of_the_headers(
    db, real_redis, tmp_path, monkeypatch
):
    def sign_in(server, session, envelope, mechanism, given):
        return AuthResult(success=(given.login, given.password) == (b"desk", b"p@ss"))

    tls = _self_signed(tmp_path / "mail.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "mail.pem"))
    mail = MailReceiver(tls_context=tls, require_starttls=True, auth_required=True, authenticator=sign_in)
    courier = AlertDispatcher(
        Email(f"smtp+starttls://desk:p%40ss@localhost:{mail.port}", "desk@example.com", "ops@example.com")
    )
    raise_alert("vx-orders", "Refusé.\r\nBcc: other@example.com")
    courier.deliver()
    assert Delivery.objects.get().error == "Connection refused"

    with mail:
        for _ in range(2):
            make_due()
            courier.deliver()

    [message] = mail.messages
    assert message["Subject"].endswith("] vx-orders: Refusé. Bcc: other@example.com")
    assert (message["To"], message["Bcc"]) == ("ops@example.com", None)
    assert Alert.objects.get().deliveries.get().error == ""


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"ALERT_WEBHOOK": "localhost/SECRET"}, "DESK_ALERT_WEBHOOK must be an address that starts with https://"),
        ({"ALERT_WEBHOOK": "http://localhost:SECRET/"}, "DESK_ALERT_WEBHOOK must be"),
        ({"ALERT_EMAIL_TO": ["ops@example.com"], "SMTP_URL": ""}, "DESK_SMTP_URL must be"),
        ({"ALERT_EMAIL_TO": ["ops"], "SMTP_URL": "smtp://localhost"}, "'ops': it is not an e-mail address"),
    ],
)
def test_a_channel_that_could_never_work_is_refused_without_showing_its_address(settings, given, words):
    for name, value in given.items():
        setattr(settings, name, value)
    with pytest.raises(ImproperlyConfigured, match=words) as refusal:
        configured_channels()
    assert "SECRET" not in str(refusal.value)
