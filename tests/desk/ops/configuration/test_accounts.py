import pytest

from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.tables import export_tables
from marketdata.models import Instrument
from orders.models import Account, Order, Port
from orders.store.accounts import account_named

ACCOUNT = '[[accounts]]\nname = "ACC1"\n'
PORT = '[[ports]]\nname = "p"\naddresses = "127.0.0.1:1"\nsession_id = "A"\nsession_sub_id = "1"\npassword = "x"\n'


def test_unlimited_is_exported_as_it_was_written_and_ends_when_left_out(apply):
    apply(ACCOUNT + 'max_order_size = " Unlimited"\nmax_position = "unlimited"\nprevent_match = "none"')
    [entry] = export_tables()["accounts"]
    assert [entry[key] for key in ("max_order_size", "max_position", "prevent_match")] == ["unlimited"] * 2 + ["NN"]
    apply(ACCOUNT + "max_order_size = 5")
    account = Account.objects.get()
    assert (account.max_order_size, account.unlimited_order_size, account.unlimited_position) == (5, False, False)
    with pytest.raises(ConfigError, match='For no limit, write "unlimited"'):
        apply(ACCOUNT + 'max_position = "none"')


def test_applying_a_file_names_each_account_that_a_live_port_would_deny(apply):
    assert not apply(ACCOUNT).notes
    [note] = apply(PORT).notes
    assert note.startswith("Account ACC1 adds no risk on a live port")
    assert not apply(ACCOUNT + 'max_order_size = 5\nmax_position = "unlimited"').notes


def test_a_name_in_another_case_makes_no_second_account(apply):
    apply(ACCOUNT)
    with pytest.raises(ConfigError, match="already an account ACC1"):
        apply(ACCOUNT.lower())
    assert account_named("acc1") == Account.objects.get()


def test_two_that_are_already_stored_stay_apart_and_can_be_configured(apply):
    upper, lower = (Account.objects.create(name=name) for name in ("ACC1", "acc1"))
    apply(f"{ACCOUNT}max_position = 1\n{ACCOUNT.lower()}max_position = 2")
    assert [(each, each.max_position) for each in map(account_named, ("ACC1", "acc1"))] == [(upper, 1), (lower, 2)]


def test_a_file_may_not_narrow_a_ports_efids_under_live_orders(apply):
    apply(ACCOUNT + PORT)
    what = {"instrument": Instrument.objects.create(symbol="0003i4", unit=1), "instructions": {"efid": "TEST"}}
    Order.objects.create(port=Port.objects.get(), account=Account.objects.get(), quantity=1, **what)
    with pytest.raises(ConfigError, match="would no longer allow TEST"):
        apply(PORT + 'allowed_efids = ["ELSE"]')
    apply(PORT + 'allowed_efids = ["ELSE", "TEST"]')
