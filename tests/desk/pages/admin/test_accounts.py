import pytest

from marketdata.models import Instrument
from orders.models import Account, Order
from tests.desk.pages.admin.pages import OpenForm


def editing(client, account):
    return OpenForm(client, f"/admin/accounts/{account.pk}")


def test_a_new_account_is_listed_with_its_limits(admin):
    shown = OpenForm(admin, "/admin/accounts/new").save(name="A 1", efid="firm", max_order_size="0", prevent_match="nf")
    assert "A 1 FIRM Firm 2: a member firm's proprietary account 0 no limit" in shown
    assert Account.objects.get().prevent_match == "NF"


def test_the_form_has_every_field_of_an_account(admin):
    assert set(OpenForm(admin, "/admin/accounts/new").values) > {field.name for field in Account._meta.fields} - {"id"}


def test_a_limits_history_says_who_changed_it(admin, account):
    editing(admin, account).save(max_position="5000")
    editing(admin, account).save(max_position="0")
    shown = editing(admin, account).text
    assert "admin Max position: 5,000 → 0" in shown
    assert "admin Max position: empty → 5,000" in shown


@pytest.mark.parametrize(
    ("field", "typed"),
    [("name", "ACC1"), ("name", "Ünï"), ("efid", "12"), ("max_position", "-1"), ("max_order_size", "9" * 30)],
)
def test_a_bad_value_is_refused_at_its_field(admin, account, field, typed):
    assert list(OpenForm(admin, "/admin/accounts/new").refused(**{"name": "ACC2", field: typed}).errors) == [field]


def test_an_old_form_does_not_raise_a_limit_that_was_just_lowered(admin, other_admin, account):
    mine = editing(admin, account)
    editing(other_admin, account).save(max_position="0")
    mine.refused(clearing_account="C1").save()
    account.refresh_from_db()
    assert (account.max_position, account.clearing_account) == (0, "C1")


def test_an_account_can_be_renamed_only_until_it_has_an_order(admin, account):
    editing(admin, account).save(name="FIRST")
    instrument = Instrument.objects.create(symbol="0003i4", unit=1)
    Order.objects.create(account=account, instrument=instrument, quantity=1, instructions={})
    editing(admin, account).save(name="SECOND")
    assert Account.objects.get().name == "FIRST"
