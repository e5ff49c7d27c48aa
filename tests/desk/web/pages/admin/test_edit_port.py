import logging
import socket
from pathlib import Path

import pytest
from django.core import serializers

from cfedesk.infra.addresses import split_address
from cfedesk.protocols.boe3 import codec, messages
from marketdata.models import Instrument
from orders.models import Order, Port
from orders.models.ports.catalog import ATTRIBUTES
from tests.desk.web.pages.admin.pages import OpenForm, text_of
from tests.support.waiting import free_port, wait_for

NEW = {"name": "second", "addresses": "127.0.0.1:19011", "session_id": "FIRM", "session_sub_id": "0002"}
SECRET = "Zq7secret"


def editing(client, port):
    return OpenForm(client, f"/admin/ports/{port.pk}/edit")


def history(client, port, page=1):
    return text_of(client.get(f"/admin/ports/{port.pk}/history", {"page": page}))


def test_every_column_is_in_the_catalogue_and_every_attribute_has_help_and_a_line_in_the_manual():
    columns = [key for key, each in ATTRIBUTES.items() if not each.stored]
    assert sorted(columns) == sorted({f.name for f in Port._meta.fields if f.editable} - {"id", "site"})
    assert all(each.field.help_text for each in ATTRIBUTES.values())
    manual = (Path(__file__).parents[5] / "docs/reference/ports-and-feeds.md").read_text(encoding="utf-8")
    assert [key for key in ATTRIBUTES if f"`{key}`" not in manual] == []


def test_each_attribute_says_its_default_and_who_acts_on_it(admin):
    form = OpenForm(admin, "/admin/ports/new")
    assert "Empty allows all. Desk enforces Default: All" in form.text
    assert "A quote port cannot have None. Agreed with CFE Default: All: Day, GTC and GTD orders" in form.text
    assert "change it on request. Desk enforces Default: 25,000" in form.text


def test_a_new_port_needs_only_its_connection_and_gets_the_specifications_defaults(admin):
    assert "second is saved." in OpenForm(admin, "/admin/ports/new").save(**NEW, new_password=SECRET)
    port = Port.objects.get()
    assert (port.addresses, port.password(), port.enabled) == (["127.0.0.1:19011"], SECRET, True)
    assert (port.cancel_on_disconnect, port.cancel_on_me_disconnect, port.cancel_on_reject) == ("all", "all", False)
    assert (port.cancel_on_drop_disconnect, port.reject_on_drop_disconnect, port.drop_timeout) == ("none", False, 30)
    assert (port.carried_order_restatements, port.default_handling_instruction) == (True, "Y")
    assert (port.max_order_size, port.rate_limit, port.allowed_efids) == (25_000, 3_000, [])
    assert "admin Created Name: second" in history(admin, port)


def test_a_new_port_without_a_password_is_refused(admin):
    assert OpenForm(admin, "/admin/ports/new").refused(**NEW).errors == {"new_password": "This field is required."}


def test_values_as_people_type_them_are_stored_clean(admin, port):
    editing(admin, port).save(
        addresses=" 127.0.0.1:1 ;127.0.0.1:2, ",
        allowed_efids="TEST firm,TEST",
        default_efid="firm",
        quote_country="gb",
        default_prevent_match="nfa",
    )
    port.refresh_from_db()
    assert (port.addresses, port.allowed_efids) == (["127.0.0.1:1", "127.0.0.1:2"], ["TEST", "FIRM"])
    assert (port.default_efid, port.quote_country, port.default_prevent_match) == ("FIRM", "GB", "NFa")


@pytest.mark.parametrize(
    ("typed", "field", "why"),
    [
        ({"kind": "quote", "cancel_on_disconnect": "none"}, "cancel_on_disconnect", "must cancel on disconnect"),
        ({"message_rate": "3001"}, "message_rate", "from 1 to 3,000"),
        ({"addresses": "127.0.0.1"}, "addresses", "write host:port"),
        ({"addresses": "127.0.0.1:1, 127.0.0.1:1"}, "addresses", "differ"),
        ({"addresses": ""}, "addresses", "required"),
        ({"unit": "one"}, "unit", "whole number"),
        ({"drop_timeout": "-1"}, "drop_timeout", "greater than or equal to 0"),
        ({"allowed_efids": "A" * 3000}, "allowed_efids", "at most 2,000"),
        ({"name": "<b>x</b>"}, "name", "letters, digits"),
        ({"new_password": "far too long a password"}, "new_password", "up to 10"),
    ],
)
def test_a_broken_rule_is_explained_at_its_field_and_nothing_is_saved(admin, port, typed, field, why):
    form = editing(admin, port).refused(**typed)
    assert why in form.errors[field]
    assert why in form.text
    assert "Edit port orders" in form.text
    assert port.history.count() == 1


def test_a_second_port_for_one_session_is_refused(admin, port):
    same = {"session_id": "TEST", "session_sub_id": "0001", "new_password": SECRET}
    assert "Another port has this session" in OpenForm(admin, "/admin/ports/new").refused(**NEW | same).text


def test_the_maximum_order_size_and_the_site_cannot_be_changed_by_the_form(admin, port):
    editing(admin, port).save(max_order_size="5", site="dr", message_rate="50")
    port.refresh_from_db()
    assert (port.max_order_size, port.site, port.message_rate) == (25_000, "primary", 50)


def test_a_change_is_kept_with_who_and_what_and_wakes_the_gateway(
    admin, ops, port, real_redis, django_capture_on_commit_callbacks
):
    with real_redis.pubsub(ignore_subscribe_messages=True) as listening:
        listening.subscribe(f"asgi__group__{port.topic}")
        listening.get_message(timeout=5)
        with django_capture_on_commit_callbacks(execute=True):
            editing(admin, port).save(cancel_on_disconnect="day", carried_order_restatements=False)
        wait_for(listening.get_message, "the wake-up")
    shown = history(ops, port)
    assert "admin Cancel on disconnect: All: Day, GTC and GTD orders → Day orders only" in shown
    assert "Carried order restatements: Yes → No" in shown


def test_saving_with_no_change_adds_no_history(admin, port):
    assert "Nothing was changed." in editing(admin, port).save()
    assert port.history.count() == 1


def test_the_last_change_on_a_page_of_history_is_compared_with_the_first_of_the_next(admin, port):
    for port.message_rate in range(101, 131):
        port.save()
    assert "Message rate: 105 → 106 Page 1 of 2" in history(admin, port)
    assert "Message rate: 104 → 105" in history(admin, port, page=2)


def test_an_empty_password_keeps_the_stored_one(admin, port):
    editing(admin, port).save(message_rate="50")
    assert Port.objects.get().password() == "TESTING"
    assert "Password" not in history(admin, port)


def test_typing_the_same_password_again_does_not_log_the_port_out(admin, port):
    editing(admin, port).save(new_password="TESTING")
    assert Port.objects.get().encrypted_password == port.encrypted_password


def test_a_password_encrypted_with_a_lost_key_can_be_entered_again(admin, port, settings):
    settings.ENCRYPTION_KEY = "another key"
    editing(admin, port).save(new_password="TESTING")
    assert Port.objects.get().password() == "TESTING"


def test_a_password_is_never_shown_stored_plain_or_logged(admin, port, caplog):
    caplog.set_level(logging.DEBUG)
    back = editing(admin, port).refused(new_password=SECRET, unit="0")
    assert "Not saved. Unit : A unit is from 1 to 255. Password : Type it again" in back.text
    back.save(new_password=SECRET, unit="1")
    port.refresh_from_db()
    assert port.password() == SECRET
    assert "admin Password changed" in history(admin, port)

    pages = [admin.get(f"/admin/ports/{port.pk}{page}") for page in ("", "/edit", "/attributes", "/history")]
    seen = "".join(page.content.decode() for page in [back.response, *pages]) + caplog.text
    seen += serializers.serialize("json", port.history.all())
    assert SECRET not in seen + serializers.serialize("json", [port])
    assert port.encrypted_password not in seen


def test_two_admins_changing_different_attributes_both_keep_their_change(admin, other_admin, port):
    mine = editing(admin, port)
    editing(other_admin, port).save(cancel_on_reject=True, allowed_efids="TEST", carried_order_restatements=False)
    back = mine.refused(message_rate="50")
    assert "somebody else changed: Allowed EFIDs; Cancel on reject; Carried order restatements." in back.text
    assert Port.objects.get().message_rate is None
    back.save()
    port.refresh_from_db()
    assert (port.message_rate, port.cancel_on_reject, port.allowed_efids) == (50, True, ["TEST"])
    assert not port.carried_order_restatements


def test_two_admins_changing_one_attribute_are_shown_the_others_value(admin, other_admin, port):
    mine = editing(admin, port)
    editing(other_admin, port).save(cancel_on_disconnect="day")
    back = mine.refused(cancel_on_disconnect="none")
    assert "Cancel on disconnect (which you changed too; theirs is Day orders only)" in back.text
    back.save()
    assert Port.objects.get().cancel_on_disconnect == "none"


def test_two_admins_setting_the_password_are_told(admin, other_admin, port):
    mine = editing(admin, port)
    editing(other_admin, port).save(new_password="THEIRS")
    assert "somebody else changed: Password." in mine.refused(new_password="MINE").text
    assert Port.objects.get().password() == "THEIRS"


def test_an_old_form_undoes_neither_a_disabling_nor_a_move(admin, other_admin, port):
    mine = editing(admin, port)
    other_admin.post(f"/admin/ports/{port.pk}/disable")
    other_admin.post(f"/admin/ports/{port.pk}/move-to-dr", {"name": port.name})
    mine.refused(message_rate="50").save()
    port.refresh_from_db()
    assert (port.enabled, port.site, port.message_rate) == (False, "dr", 50)


def test_a_double_click_on_save_makes_one_change(admin, port):
    form = editing(admin, port)
    form.save(message_rate="50")
    assert "Nothing was changed." in form.save(message_rate="50")
    assert port.history.count() == 2


def test_a_form_that_lost_its_memory_is_refused(admin, port):
    assert "out of date" in editing(admin, port).refused(seen="", message_rate="50").text


def test_making_a_port_another_session_under_live_orders_needs_a_tick(admin, port, account):
    instrument = Instrument.objects.create(symbol="0003i4", unit=1)
    Order.objects.create(port=port, account=account, instrument=instrument, quantity=1, instructions={})
    editing(admin, port).save(message_rate="50")
    back = editing(admin, port).refused(unit="2")
    assert "live on this one (1)" in back.text
    back.save(abandon_orders=True)
    assert Port.objects.get().unit == 2


def test_narrowing_the_efids_under_live_orders_needs_a_tick(admin, port, account):
    instrument = Instrument.objects.create(symbol="0003i4", unit=1)
    Order.objects.create(port=port, account=account, instrument=instrument, quantity=1, instructions={"efid": "TEST"})
    editing(admin, port).save(allowed_efids="test, else")
    back = editing(admin, port).refused(allowed_efids="else")
    assert "would no longer allow TEST" in back.text
    back.save(abandon_orders=True)
    assert Port.objects.get().allowed_efids == ["ELSE"]


def login_status(address, session_id, session_sub_id, password):
    request = messages.LoginRequest(
        session_id=session_id, session_sub_id=session_sub_id, password=password, replay_unspecified_unit="R"
    )
    with socket.create_connection(split_address(address), 10) as connection:
        connection.sendall(codec.encode(request))
        return next(codec.Framer().feed(connection.recv(4096))).message.login_response_status


def test_in_the_demo_a_new_port_is_opened_at_the_paper_exchange(admin, exchange):
    address = f"127.0.0.1:{free_port()}"
    OpenForm(admin, "/admin/ports/new").save(**NEW | {"addresses": address}, new_password=SECRET)
    assert login_status(address, "FIRM", "0002", "WRONG") == "N"
    assert login_status(address, "FIRM", "0002", SECRET) == "A"


def test_in_the_demo_a_renamed_port_stays_the_same_port_at_the_paper_exchange(admin, exchange, paper_port):
    assert "Only the desk" not in editing(admin, paper_port).save(name="renamed", new_password=SECRET)
    assert len(exchange.command("status")["ports"]) == len(exchange.config.ports)
    assert login_status(paper_port.addresses[0], "TEST", "0001", SECRET) == "A"


def test_in_the_demo_saving_a_port_mends_a_rehearsed_wrong_password(admin, exchange, paper_port):
    admin.post("/admin/paper-exchange/set_port", {"port": paper_port.name})
    assert login_status(paper_port.addresses[0], "TEST", "0001", "TESTING") == "N"
    editing(admin, paper_port).save()
    assert login_status(paper_port.addresses[0], "TEST", "0001", "TESTING") == "A"


def test_in_the_demo_a_port_that_the_paper_exchange_refuses_is_saved_with_a_warning(admin, exchange, paper_port):
    typed = NEW | {"addresses": paper_port.addresses[0]}
    shown = OpenForm(admin, "/admin/ports/new").save(**typed, new_password=SECRET)
    assert "Only the desk has this change. The paper exchange refused: the paper exchange already uses" in shown
    assert login_status(paper_port.addresses[0], "TEST", "0001", "TESTING") == "A"
