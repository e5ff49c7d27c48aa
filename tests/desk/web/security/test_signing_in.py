import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import connection
from django.db.models import F
from django.test import Client
from django.utils import timezone

from desk.ops.configuration.tables import apply_tables, export_tables
from desk.web.security.sessions import latest_end
from orders.access import totp
from orders.access.login_throttle import LoginThrottle, TooManyGuesses
from orders.access.tokens import find_token, issue_token
from orders.models import User, WrongGuess
from tests.desk.web.pages.admin.pages import OpenForm, text_of
from tests.support.authenticator import code_for
from tests.support.desk import PASSWORD

RFC_KEY = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"


def browser(address="192.0.2.1"):
    """The address is only a label on the request: nothing is sent anywhere."""
    return Client(REMOTE_ADDR=address)


def sign_in(client, password=PASSWORD, name="trader", **more):
    return client.post("/sign-in", {"username": name, "password": password, **more})


def is_signed_in(client):
    return client.get("/check-in").status_code == 204


def signed_in():
    client = browser()
    assert sign_in(client).url == "/"
    return client


def with_code(code):
    client = browser()
    assert sign_in(client).url == "/sign-in/code"
    client.post("/sign-in/code", {"code": code})
    return client


def key_on(page):
    return re.search(r'class="secret">([A-Z2-7 ]+)<', page.text)[1]


def recovery_codes_on(page):
    return re.findall(r"<li>([0-9a-f-]{24})</li>", page.text)


@pytest.fixture
def admin(trader):
    client = Client()
    client.force_login(User.objects.create_user("admin", password=PASSWORD, role="admin"))
    return client


@pytest.fixture
def recovery_codes(trader):
    return totp.enrol(trader, RFC_KEY, 1)


def test_five_wrong_passwords_stop_even_the_right_one_from_that_address_for_a_quarter_of_an_hour(trader):
    assert [sign_in(browser(), "wrong").status_code for _ in range(6)] == [200] * 5 + [429]
    assert "Wait 15 minutes" in sign_in(browser()).text
    assert WrongGuess.objects.count() == 5
    assert sign_in(browser("192.0.2.2")).url == "/"
    WrongGuess.objects.update(made_at=F("made_at") - timedelta(minutes=15))
    assert sign_in(browser()).url == "/"


def test_guesses_from_many_addresses_even_the_traders_own_never_lock_out_the_traders_browser(trader, admin):
    own = signed_in()
    own.post("/sign-out")
    for number in range(20):
        assert sign_in(browser(f"192.0.2.{1 + number // 5}"), "wrong").status_code == 200
    assert sign_in(browser("192.0.2.99")).status_code == 429
    assert sign_in(own).url == "/"

    assert "20 in the last day" in text_of(admin.get(f"/admin/users/{trader.pk}"))
    admin.post(f"/admin/users/{trader.pk}/forgive")
    assert sign_in(browser("192.0.2.99")).url == "/"


def test_a_known_browser_has_a_limit_too_and_its_cookie_serves_no_other_user(trader, admin):
    own = signed_in()
    own.cookies[f"{settings.BROWSER_COOKIE_NAME}-{trader.pk + 1}"] = own.cookies[
        f"{settings.BROWSER_COOKIE_NAME}-{trader.pk}"
    ].value
    assert [sign_in(own, "wrong", "admin").status_code for _ in range(6)] == [200] * 5 + [429]
    assert [sign_in(own, "wrong").status_code for _ in range(11)] == [200] * 10 + [429]


def test_trying_many_names_from_one_network_is_stopped_and_no_name_is_kept_or_logged(trader, caplog):
    answers = [sign_in(browser(f"2001:db8::{number}"), "wrong", f"secret{number}") for number in range(51)]
    assert [each.status_code for each in answers] == [200] * 50 + [429]
    assert text_of(answers[0]) == text_of(sign_in(browser(), "wrong"))
    assert "secret" not in caplog.text + str(list(WrongGuess.objects.values()))


def test_guesses_made_at_the_same_moment_get_no_more_tries(transactional_db):
    tried = []

    def guess(number):
        with pytest.raises((ValueError, TooManyGuesses)), LoginThrottle("trader", "192.0.2.1").guessing():
            tried.append(number)
            raise ValueError
        connection.close()

    with ThreadPoolExecutor(12) as threads:
        list(threads.map(guess, range(24)))
    assert 0 < len(tried) <= 5


@pytest.mark.parametrize(("wanted", "reached"), [("/orders", "/orders"), ("//elsewhere.invalid", "/"), ("", "/")])
def test_signing_in_leads_on_only_to_the_desks_own_pages(trader, wanted, reached):
    assert sign_in(browser(), next=wanted).url == reached


@pytest.mark.parametrize(("at", "code"), [(59, "287082"), (1111111109, "081804"), (2000000000, "279037")])
def test_codes_are_those_of_the_rfc_and_last_one_step_either_way(monkeypatch, at, code):
    assert code_for(RFC_KEY, at) == code
    for late, step in [(0, at // 30), (30, at // 30), (60, 0)]:
        monkeypatch.setattr(time, "time", lambda late=late: at + late)
        assert totp.step_of(RFC_KEY, f" {code[:3]} {code[3:]}") == step


def test_a_password_alone_opens_nothing_and_a_code_works_once(recovery_codes):
    halfway, code = with_code("1"), code_for(RFC_KEY)
    assert not is_signed_in(halfway)
    assert not any("browser" in name for name in halfway.cookies)
    assert is_signed_in(with_code(code))
    assert not is_signed_in(with_code(code))
    assert browser().post("/sign-in/code", {"code": code_for(RFC_KEY, time.time() + 30)}).url == "/sign-in"


def test_wrong_codes_are_limited_however_often_the_password_is_given(recovery_codes):
    waiting = [with_code("1") for _ in range(5)]
    assert waiting[0].post("/sign-in/code", {"code": code_for(RFC_KEY)}).status_code == 429


def test_a_half_done_sign_in_ends_after_ten_minutes_or_with_a_new_password(trader, recovery_codes, monkeypatch):
    slow, overtaken, later = with_code("1"), with_code("1"), time.time() + 601
    with monkeypatch.context() as patched:
        patched.setattr(time, "time", lambda: later)
        assert slow.post("/sign-in/code", {"code": recovery_codes[0]}).url == "/sign-in"
    trader.set_password("another password")
    trader.save()
    assert overtaken.post("/sign-in/code", {"code": recovery_codes[0]}).url == "/sign-in"


def test_a_recovery_code_works_once_however_typed_and_even_with_the_encryption_key_lost(recovery_codes, settings):
    stored = str(list(User.objects.values()))
    assert RFC_KEY not in stored and recovery_codes[0] not in stored
    settings.ENCRYPTION_KEY = "another"
    assert not is_signed_in(with_code(code_for(RFC_KEY)))
    assert "You have 9 left" in with_code(recovery_codes[0].upper().replace("-", " ")).get("/profile").text
    assert not is_signed_in(with_code(recovery_codes[0]))


def test_enrolling_takes_the_password_and_a_code_and_signs_other_browsers_out(trader):
    here, elsewhere = signed_in(), signed_in()
    key = key_on(here.get("/profile/two-step"))
    for wrong in ({"password": "wrong"}, {"code": "1"}):
        again = here.post("/profile/two-step", {"password": PASSWORD, "code": code_for(key)} | wrong)
        assert (key_on(again), User.objects.get().has_totp) == (key, False)
    done = here.post("/profile/two-step", {"password": PASSWORD, "code": code_for(key)})
    assert len(set(recovery_codes_on(done))) == 10
    assert (is_signed_in(here), is_signed_in(elsewhere)) == (True, False)


def test_new_recovery_codes_replace_the_old_and_turning_off_takes_the_password(recovery_codes):
    own = with_code(code_for(RFC_KEY))
    new = recovery_codes_on(own.post("/profile/two-step/recovery-codes", {"password": PASSWORD}))
    assert (is_signed_in(with_code(recovery_codes[0])), is_signed_in(with_code(new[0]))) == (False, True)
    assert "not your password" in own.post("/profile/two-step/off", {"password": "wrong"}).text
    own.post("/profile/two-step/off", {"password": PASSWORD})
    assert is_signed_in(signed_in())


def test_once_an_admin_requires_it_a_user_must_enrol_cannot_turn_it_off_and_enrols_again_after_a_reset(trader, admin):
    own = signed_in()
    OpenForm(admin, f"/admin/users/{trader.pk}").save(totp_required=True)
    keys = set()
    for _ in range(2):
        assert not is_signed_in(own)
        assert sign_in(own).url == "/sign-in/code"
        keys.add(key := key_on(own.get("/sign-in/code")))
        assert not is_signed_in(own)
        assert recovery_codes_on(own.post("/sign-in/code", {"code": code_for(key)}))
        own.post("/profile/two-step/off", {"password": PASSWORD})
        assert is_signed_in(own) and User.objects.get(pk=trader.pk).has_totp
        assert "at their next sign-in" in admin.post(f"/admin/users/{trader.pk}/reset-two-step").text
    assert len(keys) == 2


def test_changing_ones_password_takes_the_old_one_and_signs_other_browsers_out(trader):
    here, elsewhere = signed_in(), signed_in()
    typed = {"password": PASSWORD, "new_password": " a new one ", "again": " a new one "}
    for wrong, why in [
        ({"password": "wrong"}, "not your password"),
        ({"again": "a new one"}, "not the same"),
        ({"new_password": "password", "again": "password"}, "too common"),
    ]:
        assert why in here.post("/profile/password", typed | wrong).text
    assert here.post("/profile/password", typed).url == "/profile"
    assert (is_signed_in(here), is_signed_in(elsewhere)) == (True, False)
    assert (sign_in(browser()).status_code, sign_in(browser(), " a new one ").status_code) == (200, 302)


@pytest.mark.parametrize(
    ("began", "ends"),
    [
        ("2026-12-20 17:00", "2026-12-26 12:00"),
        ("2026-12-25 15:00", "2026-12-26 12:00"),
        ("2026-12-26 11:59", "2027-01-02 12:00"),
        ("2026-10-31 13:00", "2026-11-07 12:00"),
    ],
)
def test_a_sign_in_ends_at_saturday_noon_in_chicago(began, ends):
    began, ends = (datetime.fromisoformat(each).replace(tzinfo=ZoneInfo("America/Chicago")) for each in (began, ends))
    assert latest_end(began) == ends


def test_a_tab_that_keeps_checking_in_cannot_keep_a_sign_in_past_its_end(trader, monkeypatch):
    own, began = signed_in(), timezone.now()
    for hours in range(11, 8 * 24, 11):
        later = began + timedelta(hours=hours, minutes=1)
        monkeypatch.setattr(time, "time", later.timestamp)
        monkeypatch.setattr(timezone, "now", lambda later=later: later)
        assert is_signed_in(own) == (later < latest_end(began))
    assert Session.objects.get().expire_date == latest_end(began)


def test_making_a_user_active_again_brings_back_no_sign_in_and_no_token(trader, admin):
    own, token = signed_in(), issue_token(trader)
    for is_active in (False, True):
        OpenForm(admin, f"/admin/users/{trader.pk}").save(is_active=is_active)
    assert (is_signed_in(own), find_token(token), is_signed_in(admin)) == (False, None, True)


def test_nor_does_enabling_them_again_by_a_file(trader):
    own, token = signed_in(), issue_token(trader)
    for enabled in (False, True):
        apply_tables({"users": [{"name": "trader", "enabled": enabled}]})
    assert (is_signed_in(own), find_token(token)) == (False, None)


def test_a_sign_in_that_enrolling_ended_does_not_come_back_when_two_step_is_reset(trader, admin):
    earlier = signed_in()
    totp.enrol(trader, RFC_KEY, 1)
    admin.post(f"/admin/users/{trader.pk}/reset-two-step")
    assert not is_signed_in(earlier)


def test_a_sign_in_that_requiring_two_step_ended_does_not_come_back_when_that_is_lifted(trader, admin):
    earlier = signed_in()
    for required in (True, False):
        OpenForm(admin, f"/admin/users/{trader.pk}").save(totp_required=required)
    assert not is_signed_in(earlier)


def test_a_file_can_require_two_step_and_one_that_is_silent_does_not_lift_it(trader):
    apply_tables({"users": [{"name": "trader", "require_two_step": True}]})
    apply_tables({"users": [{"name": "trader", "role": "ops"}]})
    assert sign_in(browser()).url == "/sign-in/code"
    assert export_tables()["users"][0]["require_two_step"] is True


def test_an_admin_requires_two_step_of_everyone_at_once_and_so_of_users_made_later(trader, admin):
    own = signed_in()
    assert "Require two-step of everyone" in admin.get("/admin/users").text
    admin.post("/admin/users/require-two-step")
    assert (is_signed_in(own), is_signed_in(admin)) == (False, False)

    apply_tables({"users": [{"name": "by-file"}]})
    admin.force_login(User.objects.get(username="admin"))
    OpenForm(admin, "/admin/users/new").save(username="by-page", new_password=PASSWORD)

    assert list(User.objects.values_list("totp_required", flat=True)) == [True] * 4
    assert "Require two-step of everyone" not in admin.get("/admin/users").text
