import pytest

from marketdata.models import Instrument
from orders.models import Account, Limit, Order
from tests.desk.web.pages.admin.pages import OpenForm


def editing(client, account):
    return OpenForm(client, f"/admin/accounts/{account.pk}")


def test_a_new_account_is_listed_with_its_limits(admin):
    shown = OpenForm(admin, "/admin/accounts/new").save(name="A 1", efid="firm", max_order_size="0", prevent_match="nf")
    assert "A 1 FIRM Firm 2: a member firm's proprietary account 0 not set NF" in shown
    assert Account.objects.get().prevent_match == "NF"


def test_the_form_has_every_field_of_an_account(admin):
    fields = {field.name for field in Account._meta.fields} - {"id", *Account.UNLIMITED_FLAGS.values()}
    assert set(OpenForm(admin, "/admin/accounts/new").values) > fields


def test_a_limits_history_says_who_changed_it(admin, account):
    editing(admin, account).save(max_position="5000")
    editing(admin, account).save(max_position="0")
    shown = editing(admin, account).text
    assert "admin Max position: 5,000 → 0" in shown
    assert "admin Max position: empty → 5,000" in shown


@pytest.mark.parametrize(
    ("field", "typed"),
    [
        ("name", "ACC1"),
        ("name", "acc1"),
        ("max_position", "lots"),
        ("name", "Ünï"),
        ("efid", "12"),
        ("max_position", "-1"),
        ("max_order_size", "9" * 30),
    ],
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


def test_unlimited_is_typed_in_place_of_a_number_and_listed(admin, account):
    assert "Limits required: ACC1." in admin_sees(admin)
    shown = editing(admin, account).save(max_order_size=" Unlimited", max_position="unlimited", prevent_match="none")
    assert "Unlimited: ACC1." in shown and "unlimited unlimited off" in shown and "Limits required" not in shown
    assert "Nothing was changed" in editing(admin, account).save()
    editing(admin, account).save(max_order_size="5", max_position="")
    account.refresh_from_db()
    assert [account.own_limit(name) for name in Account.UNLIMITED_FLAGS] == [5, None]
    assert not account.unlimited_order_size and account.prevent_match == "NN"


def test_an_admin_of_a_live_desk_is_shown_the_accounts_that_no_limit_covers(admin, ops, account, port):
    assert "1 account without limits" in admin_sees(admin) and "without limits" not in ops.get("/alerts").text
    Limit.objects.create(name="Firm", efid="TEST", max_order_size=10, max_position=50)
    assert "without limits" not in (shown := admin_sees(admin)) and "by Firm" in shown


def test_two_stored_names_that_differ_only_in_case_can_both_be_edited(admin, account):
    twin = Account.objects.create(name="acc1")
    for each in (account, twin):
        editing(admin, each).save(max_position="7")
    assert list(Account.objects.values_list("max_position", flat=True)) == [7, 7]
    editing(admin, twin).save(name="OTHER")
    editing(admin, account).save(name="Acc1")


def admin_sees(admin):
    return admin.get("/admin/accounts").text
