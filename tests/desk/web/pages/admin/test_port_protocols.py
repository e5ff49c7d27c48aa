"""The admin pages of FIX, drop and BOEv2 ports."""

import pytest

from cfedesk.protocols.boe2.dialects import DIALECTS
from desk.web.panels.logged_message import read_message
from orders.models import JournalEntry, Port, Session
from orders.ports.sequences import apply_pending_override, pending_override
from tests.desk.web.pages.admin.pages import OpenForm, text_of
from tests.support import boe2_answers
from tests.support.boe2 import framed, padded
from tests.support.fix import wire
from tests.support.waiting import free_port

NEW = "/admin/ports/new"
LOGIN = {"name": "second", "addresses": "127.0.0.1:19011", "session_id": "FIRM", "session_sub_id": "0002"}
C1 = {"protocol": "boe2-options", "exchange": "C1"}


def choosing(client, path=NEW, *shapes, **shape):
    """The form once the browser has redrawn it for each choice in turn."""
    form = OpenForm(client, path)
    for each in (*shapes, shape):
        seen = form.values["seen"]
        form = OpenForm(client, path, client.post(path, form.values | each | {"redraw": "1"}))
        form.values["seen"] = seen
    return form


def log(port, raw, **more):
    given = {"protocol": port.protocol, "epoch": 1, "direction": "in", "sequence": 0, "at_ns": 0, "raw": raw}
    return JournalEntry.objects.create(port=port, message_name="Message", **given | more)


def opened(client, entry):
    return text_of(client.get(f"/admin/ports/{entry.port_id}/messages/{entry.pk}"))


@pytest.fixture
def fix_port(db):
    return Port.objects.create(protocol="fix", **LOGIN | {"name": "fix", "addresses": ["127.0.0.1:19011"]})


@pytest.mark.parametrize(
    ("shape", "has", "lacks"),
    [
        ({}, "unit revision new_password quote_country", "exchange symbology send_trade_breaks"),
        ({"protocol": "fix"}, "target_sub_id service_bureau echo_capacity", "unit new_password covers"),
        ({"protocol": "fix", "kind": "drop"}, "covers send_order_type", "cancel_on_disconnect message_rate"),
        ({"protocol": "fix", "kind": "odrop"}, "covers send_account", "send_order_type"),
        ({"protocol": "boe2-cfe"}, "symbol_message_rate send_trade_breaks new_password", "unit allow_iso"),
        (C1, "default_floor_routing keep_day_orders_on_holidays allow_iso", "unit quote_country purge_efids"),
        (C1 | {"exchange": "BZX"}, "allow_iso", "default_floor_routing keep_day_orders_on_holidays"),
        (C1 | {"kind": "purge"}, "purge_efids", "allow_iso"),
    ],
)
def test_the_form_shows_only_what_the_chosen_port_has_and_saves_as_drawn(admin, shape, has, lacks):
    form = choosing(admin, **shape)
    html = form.response.content.decode()
    assert [name for name in f"{has} {lacks}".split() if f'data-field="{name}"' in html] == has.split()
    assert "errorlist" not in html
    assert not Port.objects.exists()
    form.save(**LOGIN, new_password="SECRET")
    port = Port.objects.get()
    assert shape.items() <= port.values().items()
    assert port.attributes == {}
    assert "Session sub id 0002" in text_of(admin.get(f"/admin/ports/{port.pk}/attributes")).replace(
        "SenderSubID", "Session sub id"
    )
    assert "Nothing was changed" in OpenForm(admin, f"/admin/ports/{port.pk}/edit").save()


def test_a_redraw_keeps_what_was_typed_and_moves_what_was_left_at_its_default(admin):
    form = choosing(admin, NEW, C1 | {"name": "typed"}, {"default_account": "MINE"}, exchange="BZX")
    assert (form.values["name"], form.values["default_account"]) == ("typed", "MINE")
    assert (form.values["default_price_sliding"], form.values["cancel_on_regulatory_halt"]) == ("S", "all")
    assert "carried_order_restatements" not in form.values
    assert form.values["allow_iso"] == ["on"]


def test_a_kind_that_the_new_protocol_lacks_is_redrawn_as_an_order_port_and_never_saved(admin):
    assert choosing(admin, protocol="fix", kind="quote").values["kind"] == "order"
    assert "kind" in choosing(admin, protocol="fix").refused(**LOGIN, kind="quote").errors


def test_saving_another_protocol_before_its_attributes_were_shown_asks_again(admin, port):
    back = OpenForm(admin, f"/admin/ports/{port.pk}/edit").refused(protocol="fix")
    assert "other attributes, which are now shown" in back.text
    back.save()
    port.refresh_from_db()
    assert (port.protocol, port.unit, port.heartbeat_interval, port.carried_order_restatements) == ("fix", 0, 10, True)
    choosing(admin, f"/admin/ports/{port.pk}/edit", protocol="boe3").save()
    assert Port.objects.get().unit == 1


def test_a_stored_attribute_is_checked_saved_and_in_the_history(admin):
    form = choosing(admin, **C1)
    login = LOGIN | {"new_password": "SECRET"}
    back = form.refused(**login, fat_finger_dollars="0.001", default_account="a b", duplicate_order_count="x")
    assert set(back.errors) == {"fat_finger_dollars", "default_account", "duplicate_order_count", "new_password"}
    form.save(**login, fat_finger_dollars="1.50", max_order_size="100", default_prevent_match="df")
    port = Port.objects.get()
    OpenForm(admin, f"/admin/ports/{port.pk}/edit").save(allow_iso=False, default_price_sliding="m")
    history = text_of(admin.get(f"/admin/ports/{port.pk}/history"))
    assert "admin Default price sliding: P: price adjust → m: multiple price adjust Allow ISOs: Yes → No 20" in history
    assert "Maximum order size: 100 Default match trade prevention: dF Fat finger amount: 1.50" in history


def test_a_second_fix_port_for_one_session_is_refused(admin, fix_port):
    assert "Another port has this session" in choosing(admin, protocol="fix").refused(**LOGIN).text


def test_the_target_sub_id_follows_the_environment(admin, fix_port):
    assert fix_port.target_sub_id == "PROD"
    OpenForm(admin, f"/admin/ports/{fix_port.pk}/edit").save(environment="certification")
    assert Port.objects.get().target_sub_id == "TEST"


def test_a_drop_port_goes_on_covering_a_port_that_is_renamed(admin, port):
    choosing(admin, protocol="fix", kind="drop").save(**LOGIN, covers=["orders"])
    OpenForm(admin, f"/admin/ports/{port.pk}/edit").save(name="renamed")
    assert Port.objects.get(kind="drop").copies(Port.objects.get(name="renamed"))


def test_the_attributes_page_says_what_the_protocol_lacks(ops, fix_port):
    shown = text_of(ops.get(f"/admin/ports/{fix_port.pk}/attributes"))
    assert "Port fix speaks FIX, which has no quotes." in shown
    assert "floor" not in shown


def test_in_the_demo_a_new_drop_port_is_opened_at_the_paper_exchange(admin, exchange, paper_port):
    typed = LOGIN | {"addresses": f"127.0.0.1:{free_port()}", "covers": ["vx-orders"]}
    assert "Only the desk" not in choosing(admin, protocol="fix", kind="drop").save(**typed)
    [added] = [each for each in exchange.command("status")["ports"] if each["name"] == "second"]
    assert (added["protocol"], added["kind"]) == ("fix", "drop")


def test_the_paper_exchanges_page_rehearses_drop_copies(admin, exchange):
    def press(command, **sent):
        return text_of(admin.post(f"/admin/paper-exchange/{command}", sent))

    assert "will withhold the next copies on fix-drop" in press("spoil_copies", action="withhold", count="1", price="")
    symbol = exchange.command("instruments")["instruments"][0]["symbol"]
    trade = {"symbol": symbol, "side": "buy", "quantity": 200, "price": "18", "efid": "test", "account": "ACC1"}
    assert "It traded as execution" in press("firm_trade", kind="block", **trade)
    assert "Copies held back from fix-drop: 1" in text_of(admin.get("/admin/paper-exchange"))
    assert "Copies released: 1." in press("release_copies")


def test_numbers_set_by_hand_reach_the_gateway_once_and_are_recorded(admin, ops, fix_port):
    session = Session.objects.create(port=fix_port, epoch=1, last_sent=11, last_received=40, last_confirmed=11)
    path = f"/admin/ports/{fix_port.pk}/sequences"
    shown = OpenForm(admin, path).save(next_out="5", reason="CFE reset it", name=" FIX ")
    assert "admin 12 → 5 41 CFE reset it Waits for the next logon" in shown
    assert "admin Set by hand: next to send 12 → 5" in text_of(ops.get(f"/admin/ports/{fix_port.pk}/history"))

    session.last_sent = 12  # The Logout.
    assert apply_pending_override(fix_port, session)
    assert (session.last_sent, session.last_confirmed, session.last_received, session.epoch) == (4, 4, 40, 2)
    assert not apply_pending_override(fix_port, session)
    assert "admin 13 → 5 41 CFE reset it Applied" in text_of(admin.get(path))


def test_numbers_set_by_hand_lapse_with_the_day_or_the_session(admin, fix_port):
    OpenForm(admin, f"/admin/ports/{fix_port.pk}/sequences").save(next_in="5", reason="Asked", name="fix")
    assert pending_override(fix_port)
    assert not pending_override(Port(pk=fix_port.pk, protocol="fix", unit=0, session_id="OTHER"))
    fix_port.sequence_overrides.update(trade_date="2020-01-02")
    assert not pending_override(fix_port)


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"name": "other"}, "name"),
        ({"next_out": ""}, "next_out"),
        ({"next_in": "0"}, "next_in"),
        ({"reason": ""}, "reason"),
    ],
)
def test_numbers_are_not_set_without_the_name_a_number_and_a_reason(admin, fix_port, typed, field):
    form = OpenForm(admin, f"/admin/ports/{fix_port.pk}/sequences")
    assert list(form.refused(**{"next_out": "5", "reason": "Asked", "name": "fix"} | typed).errors) == [field]
    assert not fix_port.sequence_overrides.exists()


def test_a_boe_ports_numbers_cannot_be_set(admin, port):
    answer = admin.post(f"/admin/ports/{port.pk}/sequences", {"next_out": "5", "reason": "Asked", "name": port.name})
    assert "Only a FIX port's numbers" in text_of(answer)
    assert not port.sequence_overrides.exists()


def test_a_fix_message_is_shown_tag_by_tag_with_names_and_meanings(ops, fix_port):
    entry = log(fix_port, wire("35=8|34=7|150=1|54=2|55=0003i4|38=10|44=18|32=3|31=18.05|151=7|58=<b>{0}|29999=x"))
    shown = opened(ops, entry)
    assert "54 Side 2 Sell 55 Symbol 0003i4" in shown
    assert "35 MsgType 8 ExecutionReport" in shown
    assert "29999 unknown x" in shown
    assert "|150=1|54=2|" in shown
    page = text_of(ops.get(f"/admin/ports/{fix_port.pk}"))
    assert ": sell 3 0003i4 at 18.05 (7 left) “<b>{0}”" in page
    assert "ExecutionReport" in page
    assert "OrderExecution" not in page


def test_a_fix_message_with_odd_values_or_a_password_is_shown_safely(ops, fix_port):
    assert read_message(log(fix_port, wire("35=8|34=7|38=many|151=1|151=2"))).gist.startswith("many")
    sound = wire("35=A|34=1|554=SECRET")
    for raw in (sound, sound[:-3]):
        shown = opened(ops, log(fix_port, raw))
        assert "SECRET" not in shown
        assert "43 52 45" not in shown
    assert "cannot be decoded" in shown


def test_a_boe2_message_is_shown_field_by_field_with_its_unit_and_any_warning(ops, port):
    entry = log(port, boe2_answers.execution("R1", 2, 9, exec_id=36), protocol="boe2-cfe", unit=2, sequence=9)
    shown = opened(ops, entry)
    assert "sequence 9 of unit 2" in shown
    assert "exec_id 36 10 in base 36" in shown
    strange = log(port, boe2_answers.execution("R1", 1, 1, bits="00 01 03"), protocol="boe2-cfe")
    assert "Not all of it was read: bit 2" in opened(ops, strange)


def test_a_boe2_logins_password_is_hidden_and_its_groups_are_shown(ops, port):
    units = "0a00 80 00 01 02 05000000"
    raw = framed(0x37, padded("0001", 4), padded("TEST", 4), padded("SECRET", 10), "01", units)
    shown = opened(ops, log(port, raw, protocol="boe2-options"))
    assert "param_groups 1:" in shown
    assert "SECRET" not in shown
    assert "43 52 45" not in shown


@pytest.mark.parametrize("protocol", DIALECTS)
def test_every_boe2_message_type_can_be_shown(protocol):
    for declared in DIALECTS[protocol].types.values():
        message = read_message(JournalEntry(protocol=protocol, raw=DIALECTS[protocol].encode(declared())))
        assert not message.problem
        assert "{" not in message.gist


def test_a_ports_name_is_explained_in_the_screens_words(admin):
    assert "What the top bar, the logs and the API call it." in text_of(admin.get(NEW))
