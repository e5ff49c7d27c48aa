import re
from datetime import date

import pytest

from cfedesk.infra import leases
from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.tables import export_tables
from desk.ops.configuration.writer import as_toml
from marketdata.feeds.models import Feed
from marketdata.instruments.calendar import desk_calendar
from marketdata.instruments.models import Instrument, Product
from orders.models.accounts import Account, User
from orders.models.ports import Port, Session

THE_REST = """
[[users]]
name = "zoë"
role = "admin"
password = "a long secret"

[[ports]]
name = "vx-quotes"
kind = "quote"
environment = "paper"
revision = "1.0"
addresses = ["127.0.0.1:19004", "127.0.0.1:19005"]
dr_address = "127.0.0.1:19006"
session_id = "TEST"
session_sub_id = "0002"
password = "QUOTING"
allowed_efids = ["TEST", "ABCD"]
cancel_on_disconnect = "day"
message_rate = 5000

[[instruments]]
symbol = "0003s1"
legs = [{symbol = "0003i4", ratio = -1}, {symbol = "0003i5", ratio = 1}]

[[instruments]]
symbol = "0003i5"
product = "VX"
expiration = 2027-02-17

[[products]]
code = "VXT"
highest_price = "0.25"

[[holidays]]
day = 2027-03-03
kind = "closed"

[[feeds]]
name = "main"
session_sub_id = "0001"
username = "TEST"
password = "FEEDING"

[[feeds.units]]
unit = 1
addresses = ["127.0.0.1:30001"]
spin_server = "127.0.0.1:30002"
"""


def test_applying_the_example_in_the_manual_stores_all_of_it(apply, example):
    apply(example)

    account, user, port = Account.objects.get(), User.objects.get(), Port.objects.get()
    assert (account.name, account.efid, account.max_order_size, account.max_position) == ("ACC1", "TEST", 500, 5000)
    assert (user.username, user.operator_id, list(user.accounts.all())) == ("trader1", "OP001", [account])
    assert not user.has_usable_password()
    assert (port.addresses, port.session_sub_id, port.password()) == (["127.0.0.1:19001"], "0001", "TESTING")
    assert Instrument.objects.values_list("name", "tick", "contract_size").get() == ("VX/F7", 500, 1000)


def test_applying_every_table_stores_each(apply, example):
    apply(example + THE_REST)

    assert User.objects.get(username="zoë").check_password("a long secret")
    assert Port.objects.get(kind="quote").allowed_efids == ["TEST", "ABCD"]
    assert Instrument.objects.get(symbol="0003s1").name == "-VX/F7 +VX/G7"
    assert Product.objects.filter(code="VXT", kind="tas", lowest_price=-5000, highest_price=2500).exists()
    assert desk_calendar().previous_business_day(date(2027, 3, 4)) == date(2027, 3, 2)
    assert Feed.objects.get().units.get().spin_server == "127.0.0.1:30002"


def test_applying_a_file_again_or_its_export_changes_nothing(apply, example):
    apply(example + THE_REST)

    def stored():
        secrets = [list(model.objects.values()) for model in (User, Port, Feed)]
        return export_tables(), secrets, Port.history.count(), Account.history.count()

    before = stored()
    assert apply(example + THE_REST).changes == []
    assert apply(as_toml(export_tables())).changes == []
    assert stored() == before


def test_exporting_shows_no_password_and_rebuilds_the_rest_on_another_desk(apply, example):
    apply(example + THE_REST)
    exported = as_toml(export_tables())
    for model in (Feed, Instrument, Product, Port, User, Account):
        model.objects.all().delete()

    outcome = apply(exported)

    assert not re.search("password|TESTING|QUOTING|FEEDING|secret|md5", exported)
    assert as_toml(export_tables()) == exported
    assert "Port vx-orders has no password yet." in outcome.notes


def test_applying_a_file_whose_last_entry_is_wrong_stores_none_of_it(apply, example):
    with pytest.raises(ConfigError, match=r"\[\[feeds\]\] 'main'"):
        apply(example + THE_REST.replace("127.0.0.1:30001", "nowhere"))

    assert export_tables() == {}


@pytest.mark.sqlite_only
def test_applying_for_too_long_is_refused_only_while_a_port_is_logged_in(apply, example, monkeypatch):
    monkeypatch.setattr("desk.ops.configuration.tables.LONGEST_STALL_SECONDS", -1)
    apply(example)
    port = Port.objects.get()
    Session.objects.create(port=port, state="ready")
    leases.acquire(port.lease_name)

    with pytest.raises(ConfigError, match="would stall the desk's ports"):
        apply(example + THE_REST)


def test_a_dry_run_lists_the_changes_and_stores_none(apply, example):
    assert "Added port vx-orders." in apply(example, dry_run=True).changes
    assert export_tables() == {}


def test_leaving_a_limit_out_lifts_it_and_says_so(apply, example):
    apply(example)

    outcome = apply(example.replace("max_position = 5000", "").replace("= 500\n", "= 50\n"))

    assert outcome.changes == ["Changed account ACC1: max_order_size, max_position (removed)."]
    assert Account.objects.values_list("max_order_size", "max_position").get() == (50, None)


def test_applying_an_old_file_does_not_undo_what_an_admin_has_switched(apply, example):
    apply(example + THE_REST)
    Port.objects.filter(kind="quote").update(enabled=False, site="dr")
    User.objects.update(is_active=False)
    Feed.objects.update(enabled=False)

    assert apply(example + THE_REST).changes == []


def test_changing_a_ports_password_is_in_its_history_and_wakes_its_gateway(
    apply, example, real_redis, django_capture_on_commit_callbacks
):
    apply(example)
    with real_redis.pubsub() as listener:
        listener.subscribe(f"asgi__group__{Port.objects.get().topic}")
        listener.get_message(timeout=10)
        with django_capture_on_commit_callbacks(execute=True):
            outcome = apply(example.replace("TESTING", "OTHER"))
        assert listener.get_message(timeout=10)["type"] == "message"

    assert outcome.changes == ["Changed port vx-orders: password."]
    assert Port.history.first().history_change_reason == "Password changed by desk config apply"


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("[[ports]]", "[[port]]", "there is no table 'port'. Did you mean 'ports'?"),
        ("max_position", "max_positon", "[[accounts]] 'ACC1': there is no key 'max_positon'. Did you mean 'max_posi"),
        ("= 500\n", "= -1\n", "[[accounts]] 'ACC1': max_order_size: Ensure this value is greater"),
        ("= 500\n", "= true\n", "max_order_size: 'True' is not a whole number"),
        ("= 500\n", "= 5.000\n", "max_order_size: '5.000' is not a whole number"),
        ("= 500\n", "= 99999999999999999999\n", "is not a whole number of a usable size"),
        ('name = "ACC1"', "", "[[accounts]] entry 1: name: it is required."),
        ('["ACC1"]', '["acc1"]', "[[users]] 'trader1': accounts: there is no account 'acc1'. Did you mean 'ACC1'?"),
        ('"trader1"', '"a b"', "[[users]] 'a b': name: Enter a valid username."),
        ('"trader1"', '"a\\u0000"', "name: it has a character that cannot be printed."),
        ('role = "trader"', 'role = "boss"', "role: 'boss' is not one of trader, ops, admin."),
        ('role = "admin"', 'operator_id = "OP001"', "[[users]] 'zoë': Another user has this operator id"),
        ('"a long secret"', '"short"', "[[users]] 'zoë': password: This password is too short."),
        ('"vx-quotes"', '"vx-orders"', "[[ports]] 'vx-orders': it is given twice."),
        ('"0002"', "2", "[[ports]] 'vx-quotes': session_sub_id: it must be text in quotes."),
        ('"0002"', '"0001"', "Another port has this session id"),
        ('"day"', '"none"', "cancel_on_disconnect: A quote port must cancel on disconnect"),
        ('"127.0.0.1:19001"', '"127.0.0.1"', "addresses: '127.0.0.1' is not an address"),
        ('"QUOTING"', '"QUOTING-FOR-EVER"', "[[ports]] 'vx-quotes': password: A port's password is up to 10"),
        ("2027-02-17", '"02/03/2027"', "expiration: '02/03/2027' is not a date that can be read only one way"),
        ('"0.05"', '"0,05"', "[[instruments]] '0003i4': tick: '0,05' is not a price"),
        ('"0003i5", ratio', '"0003i9", ratio', "[[instruments]] '0003s1': legs: '0003i9' is not a future"),
        ('"0.25"', '"-0.75"', "[[products]] 'VXT': lowest_price: it is above highest_price."),
        ('"VXT"', '"VX47"', "code: it is a week of VX"),
        ("spin_server", "spin", "[[feeds]] 'main': units: there is no key 'spin'."),
    ],
)
def test_applying_a_wrong_value_names_its_table_entry_and_key(apply, example, right, wrong, message):
    with pytest.raises(ConfigError, match=re.escape(message)) as refusal:
        apply((example + THE_REST).replace(right, wrong))

    assert "QUOTING" not in str(refusal.value)


@pytest.mark.parametrize("odd", ["[]", "[[1]]", "{a = 1}", "nan", "1e400", "-1", '""', "true", "07:30:00", '"²"'])
def test_an_odd_value_for_any_key_is_stored_or_refused_in_words(apply, example, odd):
    apply(example + THE_REST)
    tables = export_tables()
    for name, entries in tables.items():
        lines = as_toml({name: entries[-1:]}).splitlines()
        for number, line in enumerate(lines):
            if " = " in line:
                spoiled = "\n".join([*lines[:number], f"{line.split()[0]} = {odd}", *lines[number + 1 :]])
                try:
                    apply(spoiled, dry_run=True)
                except ConfigError as refusal:
                    assert str(refusal).startswith(f"[[{name}]]")
    assert export_tables() == tables


@pytest.mark.parametrize("multiplier", ["0.1", "1000"])
def test_a_multiplier_is_exported_as_it_was_written(apply, multiplier):
    apply(f'[[products]]\ncode = "FBT"\nmultiplier = "{multiplier}"')
    exported = as_toml(export_tables())
    assert f'multiplier = "{multiplier}"\n' in exported
    assert apply(exported).changes == []
