"""The certification run, against the paper exchange in memory. `test_first_trades` runs the command itself."""

import signal

import pytest

from desk.cli.certify import run, steps
from desk.cli.certify.exchange_help import ExchangeHelp, help_for
from desk.cli.certify.interrupts import Interrupts
from desk.cli.certify.plan import make_plan
from desk.cli.certify.report import render_report
from orders.domain.refusals import Refused
from orders.models import Account, Lockout, Order, Port
from tests.support.trading_stack import in_memory
from tests.support.us_options import listed

pytestmark = in_memory

FILL, REJECTS = "Partial and full fill", "Rejects, lockout and risk reset"


@pytest.fixture
def certify(trading_stack, monkeypatch):
    """Runs all of a port's steps, or those named. With `ask`, even None, the paper exchange does not help."""

    def certify(*titles, port="vx-orders", symbol=None, interrupts=None, ask=..., **choices):
        plan = make_plan(port, symbol or trading_stack.vx, **choices)
        chosen = [step for step in steps.steps_for(plan) if not titles or step.title in titles]
        monkeypatch.setattr(run, "steps_for", lambda _: chosen)
        helper = help_for(plan, trading_stack.exchange.command, None) if ask is ... else ExchangeHelp(plan, ask)
        return run.run_certification(plan, helper, interrupts or Interrupts(), print, 1.5)

    return certify


def verdicts(result):
    return [(step.verdict, step.reason) for step in result.steps]


def assert_as_found(stack):
    status = stack.exchange.command("status")
    assert [port["name"] for port in status["ports"] if port["live_orders"]] == []
    assert status["lockouts"] == status["us_options"]["C1"]["lockouts"] == []
    assert not Order.objects.filter(is_open=True) and not Lockout.objects.filter(cleared_at=None)
    assert {stack.status(name).state for name in stack.gateways} == {"ready"}


@pytest.mark.parametrize(
    ("ports", "on_disconnect", "count", "position"),
    [
        ("vx-quotes", "all", 17, "bought 3 and sold 2 VX/F7 for ACC1: long 1"),
        ("fix-orders", "day", 15, "bought 2 and sold 2 VX/F7 for ACC1: flat"),
        ("boe2-orders", "none", 15, "bought 3 and sold 2 VX/F7 for ACC1: long 1"),
        ("c1-orders", "all", 18, "bought 2 and sold 2 VIX 20Jan27 16 C for ACC1: flat"),
        ("c1-quotes", "all", 10, "bought 2 and sold 1 VIX 20Jan27 16 C for ACC1: long 1"),
        ("fix-purge fix-orders", "all", 4, "no fills"),
        ("fix-odrop vx-orders", "all", 4, "bought 1 and sold 1 VX/F7 for ACC1: flat"),
    ],
)
def test_a_port_passes_and_is_left_as_it_was(trading_stack, certify, ports, on_disconnect, count, position):
    stack, symbol = trading_stack.open(*ports.split(), cancel_on_disconnect=on_disconnect), None
    if ports.startswith("c1"):
        series = stack.exchange.command("instruments", exchange="C1")["options"][0]
        symbol = listed(series["name"], series["symbol"]).symbol

    result = certify(port=ports.split()[0], symbol=symbol)

    assert (result.has_passed, result.tally) == (True, f"{count} passed, 0 failed, 0 not run")
    assert position in result.position
    assert_as_found(stack)


def test_a_variance_future_passes_without_the_orders_that_it_does_not_take(trading_stack, certify):
    stack = trading_stack.open("unit2-orders", revision="1.0")

    result = certify(port="unit2-orders", symbol=stack.symbol("VA"))

    assert result.tally == "12 passed, 0 failed, 0 not run"
    assert {"GTC order", "GTD order, and its expiry", "Market order"} < {step.title for step in result.inapplicable}


def test_the_paper_exchange_helps_a_port_that_it_has_only_just_learned_of(trading_stack):
    stack = trading_stack.open()
    Port.objects.create(name="new", environment="paper", addresses=["127.0.0.1:1"], session_id="A", session_sub_id="1")
    plan, answers = make_plan("new", stack.vx), [[], [{"name": "new", "addresses": ["127.0.0.1:1"]}]]

    assert "control socket" in help_for(plan, lambda _: {"ports": answers.pop(0)}, None).source
    assert "None" in help_for(plan, lambda _: {"ports": []}, None).source


def test_each_misbehavior_fails_its_step_and_leaves_nothing(trading_stack, certify):
    stack = trading_stack.open()
    for fault, title, words in (
        ("reject-orders", "GTC order", "The port was told to reject orders"),
        ("ignore-modifies", "Modify", "The modify's confirmation did not come"),
        ("ignore-cancels", REJECTS, "The cancel's confirmation did not come"),
        ("ignore-mass-cancels", "Mass cancel", "came only when the desk sent its own"),
        ("ignore-lockouts", REJECTS, "The order's reject did not come"),
        ("ignore-modifies", REJECTS, "The modify's reject did not come"),
        ("ignore-disconnects", "Cancel on disconnect", "the Day order's cancel did not come"),
        ("misprice-fills", FILL, "It should be buy 1 at"),
    ):
        stack.exchange.command("misbehave", faults=[fault])
        result = certify(title)

        [(verdict, reason)] = verdicts(result)
        assert (verdict, result.has_passed, result.left_behind) == ("failed", False, []), fault
        assert words in reason
        assert_as_found(stack)


def test_a_replay_that_lacks_a_message_fails(trading_stack, certify):
    trading_stack.open().exchange.command("misbehave", faults=["skip-replay"])

    assert verdicts(certify("Disconnect with replay")) == [
        ("failed", "The replay of the order's cancel did not come within 1.5 seconds.")
    ]


def test_a_quote_that_wrongly_outlives_a_disconnect_is_found_and_canceled(trading_stack, certify):
    trading_stack.open("vx-quotes").exchange.command("misbehave", faults=["ignore-disconnects"])

    result = certify("Cancel on disconnect", port="vx-quotes")

    assert (result.tally, result.left_behind) == ("0 passed, 1 failed, 0 not run", [])
    assert_as_found(trading_stack)


def test_a_wrong_copy_fails_a_drop_port(trading_stack, certify):
    trading_stack.open("fix-drop", "vx-orders").exchange.command("spoil_copies", action="alter", price="1")

    assert verdicts(certify("Copy of a fill", port="fix-drop")) == [("failed", "The copy's price is not the fill's.")]


def test_an_order_that_cannot_be_canceled_is_named_and_ends_the_run(trading_stack, certify):
    trading_stack.open().exchange.command("misbehave", faults=["ignore-cancels", "ignore-mass-cancels"])

    result = certify("GTC order", "Modify")

    assert verdicts(result)[1] == ("not run", "An earlier step could not be undone.")
    assert f"Order {Order.objects.get().pk} may still be working" in render_report(result)


def test_a_step_that_needs_help_never_passes_without_it(trading_stack, certify):
    stack, asked = trading_stack.open(), []

    def helpful(request):
        asked.append(request)
        return stack.outside("sell", 1, "17.85")

    with pytest.raises(Refused, match="no book and no settlement to take prices from"):
        certify(FILL, ask=None)
    results = [certify(FILL, ask=ask, price="18") for ask in (None, lambda _: False, lambda _: True, helpful)]

    assert [result.steps[0].verdict for result in results] == ["not run", "not run", "failed", "passed"]
    assert [result.has_passed for result in results] == [False, False, False, True]
    assert asked[0].startswith("Ask the exchange to trade exactly 1 VX/F7 with our bid at 17.85 (order id ")
    assert_as_found(stack)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_logged_out_leaves_no_order_and_the_port_enabled(trading_stack, certify, monkeypatch, number):
    stack = trading_stack.open(cancel_on_disconnect="none")
    monkeypatch.setattr("desk.cli.certify.driver.port_changed", lambda _: signal.raise_signal(number))

    with Interrupts().catching() as interrupts:
        result = certify("Disconnect with replay", "Cancel on disconnect", interrupts=interrupts)

    assert verdicts(result) == [("not run", "The run was interrupted.")] * 2
    assert Order.objects.count() == 1
    assert_as_found(stack)


def test_its_orders_meet_the_desks_risk_checks(trading_stack, certify):
    trading_stack.open()
    Account.objects.update(max_order_size=1)

    [(verdict, reason)] = verdicts(certify(FILL))

    assert verdict == "not run" and reason.startswith("The desk refused it. Order size")
    assert trading_stack.at_exchange() == []


def test_others_orders_are_disturbed_only_on_request(trading_stack, certify):
    stack = trading_stack.open()
    theirs = stack.rest(price="10.00", by=stack.other)

    with pytest.raises(Refused, match="Others have 1 order working on vx-orders or in VX, which the run could cancel"):
        certify()
    result = certify("Mass cancel", disturb=True)

    assert result.has_passed and stack.order(theirs)["status"] == "cancelled"
    assert "which the run may have canceled" in render_report(result)


def test_the_report_has_the_messages_with_no_password_and_no_markup(trading_stack, certify, monkeypatch):
    trading_stack.open()
    connection = "cfedesk.simulator.front_ends.boe_connection.BoeConnection"
    monkeypatch.setattr(f"{connection}.log_out", lambda self, *_: self.send(self._logout("U", "<script>")))

    page = render_report(certify("Logout and login"))

    assert "<strong>LoginRequest</strong>" in page and "own list, not Cboe" in page
    assert "&lt;script&gt;" in page and "<script" not in page
    assert "TESTING" not in page and b"TESTING".hex(" ")[:11] + " 49" not in page


@pytest.mark.parametrize(
    ("change", "typed", "words"),
    [
        ({"environment": "live"}, {}, "Port vx-orders is live"),
        ({"enabled": False}, {}, "Port vx-orders is disabled"),
        ({"unit": 2}, {}, "reaches unit 2, and VX/F9.* trades on unit 1"),
        ({"kind": "purge"}, {}, "covers no enabled order port"),
        ({"allowed_efids": ["ELSE"]}, {}, "needs an account with an EFID that port vx-orders allows"),
        ({}, {"port": "none"}, "No port is called 'none'. This desk has vx-orders"),
        ({}, {"symbol": "SPREAD"}, "is a spread"),
        ({}, {"user": "ops"}, "No active trader is called 'ops'"),
        ({}, {"user": "trader", "account": "ACC2"}, "trader does not have 'ACC2'"),
        ({}, {"price": "cheap"}, "--price: "),
    ],
)
def test_it_refuses_to_begin(desk_without_gateway, change, typed, words):
    Port.objects.update(**change or {"enabled": True})

    with pytest.raises(Refused, match=words):
        make_plan(**{"port": "vx-orders", "symbol": "000VX1"} | typed)


def test_it_refuses_to_begin_under_a_lockout(desk_without_gateway):
    Lockout.objects.create(unit=1, efid="TEST", level="product", product="VX")

    with pytest.raises(Refused, match="EFID TEST is locked out"):
        make_plan("vx-orders", "000VX1")
