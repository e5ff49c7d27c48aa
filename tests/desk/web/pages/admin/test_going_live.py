"""The Going live page's checks, and the port request that it prints."""

import re
import socket
from datetime import UTC, datetime, timedelta

import pytest
from click.testing import CliRunner
from django.db import connection
from django.db.models.functions import Now
from django.utils import timezone

from cfedesk.infra.models import Alert, Delivery, Lease
from desk.cli import alerts
from desk.ops.going_live import machine, people, ports, safeguards
from desk.ops.going_live.findings import Check, passed
from desk.ops.going_live.port_request import request_lines
from desk.ops.monitoring.last_runs import record_backup
from marketdata.feeds import sockets
from marketdata.models import Feed, Instrument
from marketdata.snapshots.keys import report_key
from marketdata.snapshots.schemas import REPORT, SideReport, UnitReport
from orders.models import Account, Execution, Limit, Port, User
from orders.models.port_types import KINDS_OF
from tests.desk.web.pages.admin.pages import text_of
from tests.support.receivers import WebhookReceiver
from tests.support.waiting import free_port

PAGE = "/admin/going-live"
FIX, OPTIONS = {"protocol": "fix"}, {"protocol": "boe2-options", "exchange": "C1", "send_trade_breaks": True}
DROP = FIX | {"kind": "drop", "send_account": True, "send_trade_breaks": True}


def outcome(findings):
    check = Check("", "", list(findings))
    return check.verdict, " ".join(each.text for each in check.findings)


def assert_says(findings, verdict, words=""):
    found, text = outcome(findings)
    assert found == verdict and words in text, (found, text)


def add_port(name, **attributes):
    sub_id = f"{Port.objects.count() + 1:04}"
    return Port.objects.create(
        name=name, addresses=["127.0.0.1:1"], session_id="FIRM", session_sub_id=sub_id, **attributes
    )


def add_fill(port, account, delay=0.0):
    future, _ = Instrument.objects.get_or_create(symbol="0003i4", unit=1)
    now = timezone.now()
    when = {"trade_date": now.date(), "executed_at": now - timedelta(seconds=delay), "booked_at": now}
    what = {"exec_id": Execution.objects.count(), "side": "buy", "quantity": 1, "price": 1}
    Execution.objects.create(port=port, account=account, instrument=future, **when, **what)


def verdicts(client):
    page = client.get(PAGE).content.decode()
    return dict(re.findall(r'class="verdict-row" id="([\w-]+)">\s*<div><span[^>]*>([^<]+)', page))


@pytest.fixture
def report_buffer(db, real_redis):
    def report(size):
        feed, is_new = Feed.objects.get_or_create(name="cfe")
        if is_new:
            feed.units.create(unit=1, addresses=["127.0.0.1:1"])
        sides = [SideReport("A", "127.0.0.1:1", True, 0, 0, 0, 0, 0, 0, None, size)]
        unit = UnitReport(feed_id=feed.pk, unit=1, state="live", detail="", sides=sides)
        real_redis.set(report_key(1), REPORT.dump_json(unit))

    return report


@pytest.mark.postgres
def test_a_new_desk_passes_only_what_there_is_evidence_for_and_a_finished_one_passes_all(
    admin, settings, monkeypatch, report_buffer
):
    monkeypatch.setattr(machine, "kernel_is_synchronized", lambda: None)
    monkeypatch.setattr(machine, "_TOLERANCE", timedelta.max)  # The tests' clock is shifted from PostgreSQL's.
    assert verdicts(admin) == {
        "database": "Pass",
        "limits": "Fail",
        "operator-ids": "Pass",
        "two-step": "Fail",
        "alerts": "Fail",
        "backup": "Fail",
        "clock": "Cannot tell",
        "buffers": "Cannot tell",
        "tls": "Pass",
        "drop": "Cannot tell",
        "attributes": "Cannot tell",
    }
    assert "3 of 11 checks pass, 4 fail, and the desk cannot tell for 4." in text_of(admin.get(PAGE))
    assert "Nothing was sent" in text_of(admin.post(f"{PAGE}/test-alert", follow=True))

    monkeypatch.setattr(machine, "kernel_is_synchronized", lambda: True)
    Account.objects.create(name="ACC1", efid="TEST", max_order_size=10, max_position=50)
    add_port("orders", enabled=False, reject_on_drop_disconnect=True)
    add_port("drop", enabled=False, **DROP)
    User.objects.update(totp_secret="encrypted")
    admin.force_login(User.objects.get())
    record_backup(timezone.now())
    report_buffer(64 << 20)
    with WebhookReceiver() as hook:
        settings.ALERT_WEBHOOK = hook.url
        assert verdicts(admin)["alerts"] == "Fail" and not hook.calls
        admin.post(f"{PAGE}/test-alert")

    assert len(hook.calls) == 1
    assert set(verdicts(admin).values()) == {"Pass"}


def test_limits_must_cover_every_order_of_every_account(admin, account):
    Limit.objects.create(name="One user", user=admin.user, max_position=5)
    account.max_order_size = 10
    account.save()
    assert_says(people.limits(), "Fail", "ACC1 has no overall limit on position.")
    assert f'href="/admin/accounts/{account.pk}"' in admin.get(PAGE).content.decode()

    Account.objects.update(unlimited_position=True)
    assert_says(people.limits(), "Fail", "ACC1 is unlimited in position.")

    Limit.objects.create(name="Everyone", max_position=5)
    assert_says(people.limits(), "Pass")


def test_a_program_needs_an_operator_id_but_no_second_step_and_an_inactive_user_neither(db):
    bot = User.objects.create_user("bot")
    User.objects.create_user("gone", password="a long password", is_active=False)
    User.objects.create_user("ann", password="a long password", operator_id="ANN", totp_required=True)

    assert outcome(people.operator_ids()) == ("Fail", f"bot has none, so CFE would be sent DESK{bot.pk}.")
    assert_says(people.two_step_sign_in(), "Fail", "ann must set it up")
    User.objects.filter(username="ann").update(totp_secret="encrypted")
    assert_says(people.two_step_sign_in(), "Pass")


def test_a_test_alert_counts_until_its_channel_changes_or_fails(db, settings, monkeypatch):
    monkeypatch.setattr(alerts, "set_up_django", lambda migrate: None)
    with WebhookReceiver() as hook:
        settings.ALERT_WEBHOOK = hook.url
        assert CliRunner().invoke(alerts.test_alert).output == "Sent by webhook.\n"
        assert_says(safeguards.alert_channels(), "Pass")

        settings.ALERT_WEBHOOK = f"{hook.url}?token=SECRET"
        assert_says(safeguards.alert_channels(), "Fail", "has other settings than when it was tried")

        hook.status = 500
        assert CliRunner().invoke(alerts.test_alert).exit_code == 1
        assert_says(safeguards.alert_channels(), "Fail", "it answered 500")

        hook.status = 204
        CliRunner().invoke(alerts.test_alert)

    settings.SMTP_URL, settings.ALERT_EMAIL_TO = "smtp://127.0.0.1:1", ["ops@example.com"]
    assert [each.verdict for each in safeguards.alert_channels()] == ["Fail", "Pass"]
    Delivery.objects.create(alert=Alert.objects.create(), channel="webhook", is_recovery=False, error="timed out")
    assert_says(safeguards.alert_channels(), "Fail", "webhook is failing to send real alerts: timed out")
    settings.SMTP_URL = "nonsense"
    assert_says(safeguards.alert_channels(), "Fail", "DESK_SMTP_URL must be an address")


def test_a_backup_is_recent_for_26_hours(db):
    for hours, verdict in ((25, "Pass"), (27, "Fail"), (-1, "Cannot tell")):
        record_backup(timezone.now() - timedelta(hours=hours))
        assert_says(safeguards.backup(), verdict)


def test_a_backup_of_a_database_that_is_not_yet_upgraded_is_no_failure(db, caplog):
    with connection.cursor() as cursor:
        cursor.execute("DROP TABLE backbone_lastrun")
    record_backup(timezone.now())
    assert "will not know of this backup" in caplog.text


def test_practice_fills_or_a_port_that_could_add_one_bar_going_live(account, settings):
    paper = add_port("paper", environment="paper")
    assert_says(safeguards.practice_fills(), "Fail", "paper is an enabled paper port")
    Port.objects.update(enabled=False)
    assert_says(safeguards.practice_fills(), "Pass")
    add_fill(paper, account)
    assert_says(safeguards.practice_fills(), "Fail", "refuses a live port")
    settings.DEMO = True
    assert_says(safeguards.practice_fills(), "Fail", "This is the demo")


def test_the_clock_is_judged_by_the_kernel_and_by_cboes_times_on_fills(account, port, monkeypatch):
    monkeypatch.setattr(machine, "database_clock", lambda *times: passed(""))
    assert_says(machine.clock(), {True: "Pass", False: "Fail", None: "Cannot tell"}[machine.kernel_is_synchronized()])
    monkeypatch.setattr(machine, "kernel_is_synchronized", lambda: False)
    assert_says(machine.clock(), "Fail", "is not synchronized")

    monkeypatch.setattr(machine, "kernel_is_synchronized", lambda: True)
    add_fill(add_port("paper", environment="paper"), account, delay=-60)
    until = Now() + timedelta(hours=1)
    Lease.objects.create(name="a", holder=f"ports.1@{socket.gethostname()[:64]}:7", expires_at=until)
    assert_says(machine.clock(), "Pass")
    Lease.objects.create(name="b", holder="ports.2@elsewhere:7", expires_at=until)
    assert_says(machine.clock(), "Cannot tell", "also runs on elsewhere,")

    for delay, verdict, words in (
        (30, "Cannot tell", "30.0 s or more"),
        (0.01, "Pass", "agree"),
        (-2, "Fail", "2.0 s"),
    ):
        add_fill(port, account, delay)
        assert_says(machine.clock(), verdict, words)


@pytest.mark.parametrize(
    ("theirs", "answered", "verdict", "words"),
    [
        (0.001, 0.002, "Pass", "within 0.1 s"),
        (3.002, 0.002, "Fail", "3.0 s ahead"),
        (-0.5, 0.002, "Fail", "0.5 s behind"),
        (1, 2, "Cannot tell", "too slowly"),
    ],
)
def test_the_databases_clock_is_compared_allowing_for_the_round_trip(theirs, answered, verdict, words):
    asked, second = datetime(2027, 1, 4, tzinfo=UTC), timedelta(seconds=1)
    assert_says([machine.database_clock(asked, asked + theirs * second, asked + answered * second)], verdict, words)


def test_buffers_are_those_that_the_feeds_handler_reports(report_buffer, real_redis):
    report_buffer(425_984)
    assert_says(machine.socket_buffers(), "Fail", "cfe has a buffer of 416 KB, and asks for 32 MB.")
    real_redis.delete(report_key(1))
    assert_says(machine.socket_buffers(), "Cannot tell", "handler is not running")


def test_a_handler_reports_the_buffer_that_was_granted_and_not_linuxs_double(monkeypatch):
    monkeypatch.setattr(sockets, "BUFFER_BYTES", 65_536)
    listener = sockets.Listener(f"127.0.0.1:{free_port()}", "127.0.0.1", None)
    listener.socket.close()
    assert listener.buffer_bytes == 65_536


@pytest.mark.parametrize(
    ("address", "verdict", "words"),
    [
        ("redis://[::1]:6379/0", "Pass", "Redis is on this machine"),
        ("redis://:SECRET@192.0.2.5:6379/0", "Fail", "Redis at 192.0.2.5 has no TLS"),
        ("rediss://192.0.2.5/0?ssl_cert_reqs=none", "Fail", "does not have the certificate checked"),
        ("rediss://192.0.2.5/0?ssl_ca_certs=/ca.crt", "Pass", "its certificate is checked"),
    ],
)
def test_traffic_to_another_machine_needs_tls_with_a_checked_certificate(db, settings, address, verdict, words):
    settings.REDIS_URL = address  # It is only read.
    assert_says(machine.tls(), verdict, words)
    assert "SECRET" not in outcome(machine.tls())[1]


@pytest.mark.parametrize(
    ("drop", "words"),
    [
        (DROP | {"kind": "odrop"}, "No standard drop port covers orders"),
        (DROP | {"enabled": False}, "orders, so fills there have no second report. The drop port drop is disabled"),
        (DROP | {"environment": "certification"}, "No standard drop port covers orders"),
        (DROP | {"covers": ["another"]}, "No standard drop port covers orders"),
        (DROP | {"allowed_efids": ["ELSE"]}, "No drop port of orders copies the EFID TEST."),
        (DROP | {"send_account": False}, "drop lacks Send Account"),
        (DROP | {"send_trade_breaks": False}, "drop lacks Send Trade Breaks"),
    ],
)
def test_a_drop_port_counts_only_if_it_copies_the_ports_fills(account, port, drop, words):
    add_port("drop", **drop)
    assert_says(ports.drop_copies(ports.ports_to_check()), "Fail", words)


@pytest.mark.parametrize(
    ("wrong", "mended", "words"),
    [
        (
            [{"reject_on_drop_disconnect": True}, DROP | {"kind": "odrop"}],
            {"kind": "drop"},
            "none of the desk's covers",
        ),
        ([{"cancel_on_drop_disconnect": "all"}], {"cancel_on_drop_disconnect": "none"}, "It applies only when"),
        ([{"drop_timeout": 5}], {"drop_timeout": 30}, "timeout does nothing"),
        ([FIX], {"send_trade_breaks": True}, "a busted fill would stay booked"),
        ([DROP, DROP | {"kind": "odrop"}, FIX], {"send_trade_breaks": True}, "which is off on p2"),
        (
            [{"cancel_on_disconnect": "day", "carried_order_restatements": False}],
            {"cancel_on_disconnect": "all"},
            "GTC",
        ),
        ([{}, {"kind": "quote"}], {"default_prevent_match": "NF0"}, "Default MTP Value None"),
        ([{"default_prevent_match": "NM"}, {"kind": "quote", "default_prevent_match": "NF"}], {"unit": 2}, "carry NM."),
        ([{}, {"kind": "purge", "allowed_efids": ["ELSE"]}], {"allowed_efids": []}, "no purge port may purge"),
        ([OPTIONS, OPTIONS | {"kind": "purge", "purge_efids": ["ELSE"]}], {"purge_efids": []}, "no purge port may"),
        ([{"allowed_efids": ["ELSE"]}], {"allowed_efids": ["TEST"]}, "ACC1: No order or quote port allows its EFID"),
        ([OPTIONS | {"test_symbols_only": True}], {"test_symbols_only": False}, "test symbols only"),
        (
            [OPTIONS | {"reject_market_maker_without_cancel": True, "cancel_on_disconnect": "none"}],
            {"cancel_on_disconnect": "all"},
            "It rejects market makers' orders",
        ),
    ],
)
def test_attributes_that_disagree_are_named_until_the_last_port_is_mended(account, wrong, mended, words):
    *_, last = (add_port(f"p{number}", **each) for number, each in enumerate(wrong))
    assert_says(ports.attributes(ports.ports_to_check()), "Fail", words)

    for key, value in mended.items():
        setattr(last, key, value)
    last.save()
    assert_says(ports.attributes(ports.ports_to_check()), "Pass")


def test_the_request_has_cboes_names_and_values_and_no_password(admin, port):
    port.cancel_on_disconnect, port.keep_day_orders_on_holidays, port.reject_on_drop_disconnect = "day", False, True
    port.save()
    add_port("drop", covers=["orders"], **DROP)
    add_port("paper", environment="paper")

    response = admin.get(f"{PAGE}/port-request")

    for words in (
        "Cboe Futures Exchange, production Port BOEv3 1.1 order port, matching unit 1",
        "Associated DROP ports FIRM / 0002 (FIX)",
        "Cancel on Disconnect Day * All Cancel on ME Disconnect All All",
        "Multi-Segment Holiday Day Order Handling Cancel * None",
        "Port Message Rate Threshold 3,000 msgs/sec 3,000 msgs/sec",
        "Ports to copy TEST / 0001 (BOEv3 1.1, unit 1)",
        "Send Account Yes * No",
    ):
        assert words in text_of(response)
    assert "request: paper" not in text_of(response)
    assert "TESTING" not in response.content.decode() and port.encrypted_password not in response.content.decode()
    assert "request: orders" not in text_of(admin.get(f"{PAGE}/port-request?port=drop"))
    assert admin.get(f"{PAGE}/port-request?port=none").status_code == 404


def every_kind_of_port(protocol):
    exchanges = Port.Exchange if protocol == "boe2-options" else [""]
    return [Port(protocol=protocol, kind=kind, exchange=each) for kind in KINDS_OF[protocol] for each in exchanges]


@pytest.mark.parametrize("protocol", Port.Protocol.values)
def test_every_attribute_is_in_the_request_and_a_new_port_asks_only_for_defaults(protocol):
    lines = [line for port in every_kind_of_port(protocol) for line in request_lines(port)]
    changed = {line.name for line in lines if line.value != line.default}
    assert lines and changed <= {"Carried Order Restatements"}  # Its column has CFE's default, not the options'.


@pytest.mark.parametrize(
    ("protocol", "file"),
    [
        ("boe3", "cfe-boe3-1.1.31.txt"),
        ("fix", "cfe-fix-1.3.10.txt"),
        ("boe2-cfe", "cfe-boe2-1.3.5.txt"),
        ("boe2-options", "us-options-boe2-2.11.20.txt"),
    ],
)
def test_each_name_is_in_its_protocols_specification(reference, protocol, file):
    """A table's cell may wrap around the other columns, so a name's words need only come close together."""
    text = re.sub(r"</?i>", "", (reference / "specs" / file).read_text()).lower().replace("l", "i")
    names = {line.name.partition(":")[0] for port in every_kind_of_port(protocol) for line in request_lines(port)}

    def is_there(name):
        words = re.findall(r"[a-z_]+|\d+", name.lower().replace("l", "i"))  # The scan confuses l and I.
        return re.search(r".{0,160}?".join(words), text, re.DOTALL)

    assert [name for name in names if not is_there(name)] == []
