from datetime import timedelta
from unittest import mock

import pytest
from django.conf import settings
from django.contrib.sessions.models import Session
from django.db import DatabaseError
from django.test import Client
from django.utils import timezone

from desk.web.pages.build import build_of_pages
from orders.models import User

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("real_redis")]


@pytest.fixture
def ops():
    client = Client(enforce_csrf_checks=True, raise_request_exception=False)
    client.force_login(User.objects.create(username="ops", role="ops"))
    return client


def test_checking_in_renews_a_session_that_was_about_to_expire_and_then_writes_nothing_for_a_while(ops):
    Session.objects.update(expire_date=timezone.now() + timedelta(minutes=1))
    assert settings.SESSION_COOKIE_NAME in ops.get("/check-in").cookies
    assert timedelta(hours=11) < Session.objects.get().expire_date - timezone.now() <= timedelta(days=1)
    assert not ops.get("/check-in").cookies


def test_build_changes_with_any_static_file(settings, tmp_path):
    settings.STATICFILES_DIRS = [tmp_path]
    builds = []
    for script in ("one", "one", "two"):
        (tmp_path / "live.js").write_text(script)
        builds.append(build_of_pages.__wrapped__())
    assert builds[0] == builds[1] != builds[2]


def test_each_refusal_has_its_own_page_that_says_what_to_do_next(ops):
    answers = {
        (403, "An admin can change your role"): ops.get("/admin/users"),
        (404, "Check the address"): ops.get("/nowhere"),
        (403, "Nothing was done"): ops.post("/sign-out"),
        (400, "DESK_ALLOWED_HOSTS"): ops.get("/", headers={"Host": "unknown.invalid"}),
    }
    for (status, advice), answer in answers.items():
        assert (answer.status_code, advice in answer.text) == (status, True)


def test_failure_page_is_drawn_even_when_the_database_is_what_failed(ops):
    with mock.patch("django.db.backends.utils.CursorWrapper.execute", side_effect=DatabaseError):
        answer = ops.get("/alerts")
    assert (answer.status_code, "Check your orders" in answer.text) == (500, True)
