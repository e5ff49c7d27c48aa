import logging
import re

import pytest

from orders.access.tokens import find_token, issue_token
from orders.models import Account, User
from tests.desk.web.pages.admin.pages import OpenForm, text_of

PASSWORD = " correct horse "


def editing(client, user):
    return OpenForm(client, f"/admin/users/{user.pk}")


def test_a_new_trader_can_sign_in_and_has_their_accounts(admin, outsider, account):
    typed = {"username": "new", "new_password": PASSWORD, "country": "gb", "accounts": [account.pk]}
    shown = OpenForm(admin, "/admin/users/new").save(**typed)
    assert re.search(r"new Trader Active DESK\d+ made by the desk GB ACC1", shown)
    assert outsider.post("/sign-in", {"username": "new", "password": PASSWORD}).status_code == 302


@pytest.mark.parametrize(
    ("typed", "why"),
    [
        ({"username": "Admin"}, "already a user called admin"),
        ({"operator_id": "OP-admin"}, "CFE forbids sharing"),
        ({"operator_id": "A,B"}, "no space, comma"),
        ({"new_password": "short"}, "too short"),
        ({"new_password": ""}, "required"),
        ({"role": "owner"}, "valid choice"),
    ],
)
def test_a_bad_user_is_refused_and_the_password_is_not_sent_back(admin, typed, why):
    back = OpenForm(admin, "/admin/users/new").refused(**{"username": "new", "new_password": PASSWORD} | typed)
    assert why in back.text
    assert "horse" not in back.response.content.decode()
    assert User.objects.count() == 1


def test_a_new_password_signs_its_user_out_and_is_not_logged(admin, trader, caplog):
    caplog.set_level(logging.INFO)
    editing(admin, trader.user).save(country="DE")
    assert trader.get("/admin/ports").status_code == 403
    editing(admin, trader.user).save(new_password=PASSWORD)
    assert trader.get("/admin/ports").url.startswith("/sign-in")
    assert "admin changed the user trader: new_password" in caplog.text
    assert "horse" not in caplog.text


def test_an_admin_who_changes_their_own_password_stays_signed_in(admin):
    assert "admin is saved." in editing(admin, admin.user).save(new_password=PASSWORD)
    assert admin.get("/admin/users").status_code == 200


def test_an_inactive_user_loses_pages_and_tokens(admin, ops):
    token = issue_token(ops.user)
    editing(admin, ops.user).save(is_active=False)
    assert ops.get("/admin/ports").url.startswith("/sign-in")
    assert find_token(token) is None


@pytest.mark.parametrize("change", [{"role": "ops"}, {"is_active": False}])
def test_the_last_admin_who_can_sign_in_stays_one(admin, change):
    User.objects.create_user("no-password", role="admin")
    User.objects.create_user("gone", password=PASSWORD, role="admin", is_active=False)
    assert "last admin" in editing(admin, admin.user).refused(**change).text
    assert admin.get("/admin/users").status_code == 200


def test_an_admin_may_step_down_while_another_remains(admin, other_admin):
    assert admin.post(f"/admin/users/{admin.user.pk}", editing(admin, admin.user).values | {"role": "ops"}).url == "/"
    assert "last admin" in editing(other_admin, other_admin.user).refused(role="ops").text


def test_an_old_form_does_not_give_back_an_account_that_was_taken_away(admin, other_admin, trader, account):
    second = Account.objects.create(name="ACC2")
    trader.user.accounts.set([account, second])
    mine = editing(admin, trader.user)
    editing(other_admin, trader.user).save(accounts=[second.pk])
    mine.refused(country="DE").save()
    assert list(trader.user.accounts.all()) == [second]


def test_a_token_is_shown_once_and_works_until_it_is_revoked(admin, trader, ops):
    issued = admin.post(f"/admin/users/{trader.user.pk}/tokens")
    [token] = re.findall(r"desk_\S+", text_of(issued))
    assert "no-store" in issued["Cache-Control"]
    assert token not in editing(admin, trader.user).text

    number = trader.user.tokens.get().pk
    admin.post(f"/admin/users/{ops.user.pk}/tokens/{number}/revoke")
    assert (find_token(token).user, find_token(token).read_only) == (trader.user, False)
    for _ in range(2):
        assert "None." in text_of(admin.post(f"/admin/users/{trader.user.pk}/tokens/{number}/revoke"))
    assert find_token(token) is None


def test_an_admin_can_issue_a_read_only_token(admin, trader):
    shown = text_of(admin.post(f"/admin/users/{trader.user.pk}/tokens", {"read_only": "on"}))
    assert find_token(re.search(r"desk_\S+", shown)[0]).read_only
    assert re.search(r"Token \d+ Read-only", shown)
