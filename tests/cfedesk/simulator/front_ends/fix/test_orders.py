"""Orders, modifies, cancels, controls and trades on FIX ports."""

import dataclasses
import random

from cfedesk.protocols.fix.tags import ENVELOPE, SESSION_HEADER, Tag
from cfedesk.simulator.front_ends.fix import port as fix_port
from tests.cfedesk.simulator.fix_wire import cancel, definition, each, mass_cancel, order, replace
from tests.cfedesk.simulator.wire import names, new_order
from tests.support.fix import wire


def test_order_in_literal_bytes_is_acknowledged_and_filled_in_literal_bytes(exchange, fix, outside):
    client = fix()
    client.socket.sendall(
        wire(
            "35=D|34=2|49=TEST|50=0007|56=CFE|57=TEST|52=20270105-15:30:00|115=TEST|116=DESK|142=GB|11=A1|1=ACC 1"
            "|60=20270105-15:30:00|167=FUT|55=VX|200=202701|205=20|54=1|38=5|40=2|44=18.05|47=C|59=1|77=O|439=123"
            "|440=CLR|9702=4|1028=Y|25004=OP1|21097=FT1|9999=ignored"
        )
    )
    acknowledged = client.receive()
    outside("sell", 2, "18.05")
    filled, (execution,) = client.receive(), exchange.command("record")["executions"]
    header = "35=8|34={}|49=CFE|50=TEST|56=TEST|57=0007|52=20270105-15:30:00|128=TEST|129=DESK|142=GB"
    terms = f"11=A1|37={execution['order_id']}|1=ACC 1|54=1|44=18.05|59=1|439=123|440=CLR|9702=4|1028=Y|25004=OP1"
    assert acknowledged.raw == wire(
        f"{header.format(3)}|20=0|17={acknowledged[17]}|150=0|39=0|75=20270105|60=20270105-15:30:00.000|32=0|31=0.00"
        f"|{terms}|77=O|21097=FT1|1031=Y|38=5|14=0|151=5|6=0.00|424=5|425=0|426=0.00|9730=A"
        "|55=VX|167=FUT|200=202701|205=20"
    )
    assert filled.raw == wire(
        f"{header.format(4)}|20=0|150=1|39=1|60=20270105-15:30:00.000|{terms}|47=C|77=O|21097=FT1|1031=Y"
        f"|17={execution['exec_id']}|75=20270105|382=1|375=CFE|9882=PC|38=5|14=2|151=3|6=18.05|424=5|425=2|426=18.05"
        "|32=2|31=18.05|9730=A|55=VX|167=FUT|200=202701|205=20"
    )


def test_bad_orders_are_rejected_with_their_reasons_and_leave_nothing(exchange, fix, vx):
    client = fix(allowed_efids=["TEST"])
    client.ask(order("LIVE", vx))
    cases = {
        "11=LIVE": "6 D", "11=~A": "0 Z", f"11={'A' * 21}": "0 Z", f"11={'A' * 9000}": "0 Z", "11=A,B": "0 Z",
        "55=nosuch": "1 Y", "55=": "1 Y", "55=XX|200=202701|205=20": "1 C", "55=VX|200=202701|205=21": "1 B",
        "55=VX|200=202701": "1 B", "167=MLEG": "1 Y", "167=OPT": "1 Y", "167=CS": "0 Z", "38=25001": "3 m",
        "38=0": "0 Z", "38=-1": "0 Z", "44=": "0 Z", "44=18.01": "0 Z", "44=18.00001": "0 Z", "40=4": "0 Z",
        "40=3": "0 Z", "54=5": "0 Z", "59=2": "0 Z", "59=6": "0 Z", "142=us": "0 Z", "142=KP": "0 A",
        "115=ELSE": "0 A", "115=": "0 A", "116=TOOLONG": "0 Z", "43=Y": "0 A", "7699=0": "0 Z", "7699=65536": "0 Z",
        "7692=X": "0 Z", "7692=C": "0 Z", f"1={'A' * 17}": "0 Z", "439=ABC": "0 Z", "25004=AB": "0 Z",
        "+555=1|564=O": "0 Z",
    }  # fmt: skip
    answers = client.ask(*(order("A", vx, changes) for changes in cases))
    assert {case: f"{said[103]} {said[58][0]}" for case, said in zip(cases, answers, strict=True)} == cases
    assert set(each(answers, 150, 39, 37, 151)) == {"8 8 NONE 0"}
    assert len(exchange.command("record")["orders"]) == 1
    assert client.ask_one(order("A", vx, "9702="))(35, 371, 373) == "3 9702 1"
    assert client.ask(order("A", vx, "97=Y")) == []


def test_market_order_ignores_its_price_and_reports_the_average(fix, outside, vx):
    outside("sell", 1, "18.00")
    outside("sell", 2, "18.05")
    answers = fix(echo_order_type=True, echo_capacity=True).ask(order("A", vx, "40=1|44=1.234"))
    assert each(answers, 150, 59, 40, 47, 44, 14, 151, 6, 9730) == [
        "0 3 1 F - 0 10 0.00 R",
        "1 3 1 F - 1 9 18.00 R",
        "1 3 1 F - 3 7 18.0333 R",
        "4 3 1 F - 3 0 18.0333 -",
    ]
    assert answers[-1](41, 58).startswith("- N: ")


def test_replace_and_cancel_name_the_order_by_either_id(fix, outside, vx):
    client = fix()
    order_id = client.ask_one(order("A", vx))[37]
    outside("sell", 4, "18.00")
    answers = client.ask(
        replace("B", "A", "38=8"),
        replace("B", "B", "38=7"),
        replace("B", "B", "38=9"),
        replace("C", "WRONG", f"37={order_id}|44=17.95|38=7"),
        replace("C", "B", "97=Y"),
        replace("D", "C", "54=2"),
        cancel("E", "A"),
        cancel("F", "", f"37={order_id}"),
        cancel("F", "C", "97=Y"),
    )
    assert each(answers[1:], 35, 150, 39, 11, 41, 151, 434, 102) == [
        "8 5 1 B A 4 - -",
        "8 5 1 B B 3 - -",
        "9 - 1 B B - 2 2",
        "8 5 1 C B 3 - -",
        "9 - 1 D C - 2 2",
        "9 - 8 E A - 1 1",
        "8 4 4 F C 0 - -",
    ]
    assert {answer[37] for answer in answers} == {order_id, "NONE"}


def test_stop_keeps_its_type_and_trigger_through_a_replace_that_omits_them(fix, vx):
    answers = fix().ask(order("A", vx, "40=4|99=18.50|44=18.60"), replace("B", "A", "44=18.70"))
    assert answers[-1](150, 39, 44, 99) == "5 5 18.70 18.50"


def test_rejected_request_cancels_its_order_only_when_that_was_chosen(fix, vx):
    client = fix(cancel_on_reject=True)
    client.ask(*(order(name, vx) for name in "ABC"))
    answers = client.ask(
        replace("X", "A", "44=18.01|9619=N"), replace("Y", "B", "44=18.00001"), cancel("Z", "C", "25004=X")
    )
    assert each(answers, 35, 11, 41) == ["9 X A", "9 Y B", "8 B -", "9 Z C", "8 C -"]


def test_over_a_rate_orders_are_rejected_modifies_cancel_and_cancels_pass(exchange, fix, clock, vx):
    client, other, test = fix(message_rate=5, symbol_message_rate=2), exchange.symbol("VX", 1), exchange.symbol("ZVXT")
    answers = client.ask(*(order(name, vx) for name in "ABC"), order("D", other), replace("E", "A"), cancel("F", "B"))
    assert [f"{said[150]}{said.get(58, ' ')[0]}" for said in answers] == ["0 ", "0 ", "8K", "0 ", "4K", "4U"]
    assert client.ask_one(order("G", other))[58][0] == "K"
    clock.advance(1)
    assert each(client.ask(order("H", test), order("I", test)), 150) == ["0", "8"]


def test_port_at_its_limit_of_open_orders_rejects_until_one_ends(fix, monkeypatch, vx):
    monkeypatch.setattr(fix_port, "_RULES", dataclasses.replace(fix_port._RULES, most_open_orders=1))
    _, over, _, again = fix().ask(order("A", vx), order("B", vx), cancel("C", "A"), order("B", vx))
    assert (over[103], over[58][0], again[150]) == ("3", "o", "0")


def test_service_bureau_keeps_each_firms_ids_apart(exchange, fix, vx):
    client = fix()
    assert each(client.ask(order("A", vx), order("A", vx, "115=ELSE")), 150) == ["0", "8"]
    exchange.command("set_port", port={"name": "fix-orders", "service_bureau": True})
    answers = client.ask(order("A", vx, "115=ELSE"), cancel("B", "A", "115=THRD"), cancel("C", "A", "115=ELSE"))
    assert each(answers, 35, 150, 128) == ["8 0 ELSE", "9 - THRD", "8 4 ELSE"]
    assert [each["efid"] for each in exchange.command("record")["orders"] if each["leaves"]] == ["TEST"]


def test_attributes_add_suffixes_turners_microseconds_and_prevented_matches(fix, clock, vx):
    flags = ("unique_wash_exec_ids", "second_liquidity_character", "microsecond_timestamps", "report_mtp_fields")
    clock.advance(0.123456)
    client = fix(**dict.fromkeys(flags, True))
    first, second = client.ask(order("A", vx), order("B", vx, "7928=BF"))
    assert each([first, second], 9730) == ["AU", "A"]
    assert first(52, 60) == "20270105-15:30:00.123456 20270105-15:30:00.123456"
    ack, bought, sold, *cancelled = client.ask(order("C", vx, "54=2|38=13|7928=BF"))
    assert (bought[17][-2:], sold[17], bought[9730], ack[9730]) == (".B", bought[17][:-1] + "S", "AU", "R")
    assert each(cancelled, 11, 198, 32, 31) == [f"B {ack[37]} 3 18.00", f"C {second[37]} 3 18.00"]


def test_spread_fill_is_followed_by_its_legs(exchange, fix, outside, vx):
    spread = exchange.symbol("VX", legs=2)
    outside("sell", 10, "-0.25", spread)
    _, whole, *legs = fix().ask(order("A", spread, "167=MLEG|44=-0.25"))
    assert whole(442, 527, 31, 6, 55) == f"3 {whole[17]} -0.25 -0.25 {spread}"
    assert each(legs, 442, 527, 54, 55, 14, 151, 6) == [
        f"2 {whole[17]} 2 {vx} 10 0 0.00",
        f"2 {whole[17]} 1 {exchange.symbol('VX', 1)} 10 0 0.00",
    ]


def test_tas_fill_is_restated_and_then_corrected_and_busted(exchange, fix, outside, vx, vxt):
    client = fix()
    outside("sell", 10, "0.02", vxt)
    exec_id = client.ask(order("A", vxt, "44=0.02|59=4"))[1][17]
    exchange.command("settle", prices={vx: "18.1234"})
    restated = client.ask_one()
    assert restated(20, 150, 39, 378, 17, 19, 11, 55) == f"2 D B 4 {exec_id} {exec_id} A {vxt}"
    assert restated(31, 32, 21050, 21053, 59, 38, 151) == f"0.02 10 18.1434 {vx} 3 - -"
    exchange.command("correct", exec_id=exec_id, price="0", restate=False)
    exchange.command("bust", exec_id=exec_id)
    assert each(client.ask(), 35, 20, 19, 9620, 31, 32, 128, 42) == [
        f"UCC 2 {exec_id} 0.00 0.02 10 TEST 20270105-15:30:00.000",
        f"UCC 1 {exec_id} - 0.02 10 TEST 20270105-15:30:00.000",
    ]


def test_port_without_trade_breaks_hears_of_no_bust(exchange, fix, outside, vx):
    client = fix(send_trade_breaks=False)
    outside("sell", 10, "18.00")
    exchange.command("bust", exec_id=client.ask(order("A", vx))[1][17])
    assert client.ask() == []


def test_mass_cancel_reaches_both_units_and_its_lockout_lasts_until_an_order_resets_it(exchange, fix, vx):
    client, bond = fix(), exchange.symbol("IBHY")
    client.ask(order("A", vx), order("B", bond, "44=178"))
    *cancelled, summary = client.ask(mass_cancel("FBLBCF"))
    assert each(cancelled, 150, 11, 41) == ["4 A -", "4 B -"]
    assert summary(20, 150, 7695, 7696, 17, 39) == "3 M M1 2 - -"
    answers = client.ask(order("C", vx), order("D", vx, "7692=SI"), order("E", vx, "7692=F"), order("F", bond))
    assert each(answers, 150) == ["8", "8", "0", "0"]
    assert each(client.ask(mass_cancel("AS", "55=VX")), 7696) == ["1"]
    refused = client.ask(mass_cancel("ASL"), mass_cancel("AS", "7695="), mass_cancel("AS", "55=XX"), mass_cancel("Q"))
    assert each(refused, 35, 434, 7695) == ["9 1 M1", "9 1 -", "9 1 M1", "9 1 M1"]
    assert each(client.ask(*[mass_cancel("AS", "55=VXM")] * 21), 35)[-2:] == ["8", "9"]


def test_purge_cancels_custom_groups_on_every_protocol_and_takes_no_orders(fix, trader, vx):
    client, purger = fix(), fix("fix-purge")
    client.ask(order("A", vx, "7699=7"), order("B", vx, "7699=8"))
    trader.ask(new_order("C", vx, custom_group_id=9))
    assert purger.ask_one(mass_cancel("FBL", "11=+7698=2|7699=7|7699=9"))(150, 7696) == "M 2"
    assert (each(client.ask(), 150, 11), names(trader.ask())) == (["4 A"], ["OrderCancelled"])
    assert each(client.ask(order("D", vx, "7699=7"), order("E", vx, "7699=7|7692=C")), 150) == ["8", "0"]
    assert purger.ask_one(mass_cancel("AB", "55=VX+7698=1|7699=7"))(35, 39, 434, 102, 7695) == "9 8 1 2 M1"
    assert purger.ask_one(order("F", vx))(35, 373) == "3 11"


def test_closed_product_refuses_orders_and_cancels_of_its_lasting_orders(exchange, fix, vx):
    client = fix()
    order_id = client.ask_one(order("A", vx, "59=1"))[37]
    exchange.command("set_status", product="VX", status="closed")
    rejected, kept = client.ask(order("B", vx), cancel("C", "A"))
    assert (rejected[103], kept(37, 39, 102), kept[58][:14]) == ("2", f"{order_id} 0 2", "O: Order known")


def test_request_with_any_field_spoiled_is_answered_and_the_session_goes_on(exchange, fix, clock, vx):
    client, chance = fix(), random.Random(3)
    legs = [(option["symbol"], 1) for option in exchange.options()[:2]]
    spoilable = [tag for tag in Tag if tag not in ENVELOPE | SESSION_HEADER | {Tag.PossResend}]
    values = [
        "",
        "0",
        "1",
        "-1",
        "4",
        "6",
        "Y",
        "9" * 18,
        "1.5",
        "é",
        "A" * 500,
        "00010101-00:00:00",
        "99991231-23:59:59",
    ]
    for number in range(120):
        clock.advance(1)
        name = f"A{number}"
        for request in (order(name, vx), replace("B", name), cancel("C", name), mass_cancel("AB"), definition(*legs)):
            parts = request.split("|")
            place = chance.randrange(1, len(parts))
            tag = chance.choice((parts[place].partition("=")[0], int(chance.choice(spoilable))))
            parts[place : place + (f"{tag}=" in parts[place])] = [f"{tag}={chance.choice(values)}"]
            assert client.ask("|".join(parts)), parts
