import pytest

from marketdata.feeds.config import apply_feed, export_feeds
from marketdata.feeds.plan import load_plan
from marketdata.models import Feed
from orders.models import Account, Position, User
from tests.support.us_options import CALL, listed

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("real_redis")]

TABLE = {"name": "cfe", "password": "SECRET", "session_sub_id": "0001", "username": "FIRM"}
TABLE["units"] = [{"unit": 1, "addresses": ["239.255.0.1:30001"], "spin_server": "127.0.0.1:9"}]


@pytest.fixture
def admin(client):
    client.force_login(User.objects.create(username="admin", role="admin"))
    return client


def as_drawn(client, path):
    """What a browser would post if nothing were typed."""
    values = {field.name: field.field.prepare_value(field.value()) for field in client.get(path).context["form"]}
    return {name: value for name, value in values.items() if value not in (None, False)}


def submit(client, path, **typed):
    return client.post(path, as_drawn(client, path) | typed)


def test_new_feed_takes_addresses_as_people_type_them(admin):
    typed = {"unit_2": "2", "addresses_2": " 239.255.0.1:30002;239.255.0.2:30002, "}
    assert submit(admin, "/admin/feeds/new", name="cfe", **typed).url == "/admin/feeds"
    assert export_feeds()[0]["units"] == [{"unit": 2, "addresses": ["239.255.0.1:30002", "239.255.0.2:30002"]}]
    assert "239.255.0.1:30002, 239.255.0.2:30002" in admin.get("/admin/feeds").text


def test_renaming_keeps_the_feed_its_units_and_a_password_that_no_page_shows(admin):
    feed = apply_feed(TABLE)
    assert "SECRET" not in admin.get(f"/admin/feeds/{feed.pk}").text
    submit(admin, f"/admin/feeds/{feed.pk}", name="renamed")
    assert Feed.objects.get().name == "renamed"
    assert load_plan(feed.pk).units[0].spin_server.credentials.password == "SECRET"


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ({"addresses_1": "239.255.0.1"}, "write host:port"),
        ({"spin_server_1": "nowhere"}, "write host:port"),
        ({"unit_2": "2"}, "Fill this in, or empty the whole row"),
        ({"unit_2": "1", "addresses_2": "239.255.0.1:1"}, "same unit is given twice"),
        ({"unit_1": "", "addresses_1": "", "spin_server_1": ""}, "at least one unit"),
        ({"gap_proxy": "127.0.0.1:9"}, "needs gap_addresses"),
        ({"new_password": "FAR-TOO-LONG"}, "up to 10 ASCII characters"),
    ],
)
def test_faulty_form_names_the_cause_and_saves_nothing(admin, typed, cause):
    feed, before = apply_feed(TABLE), export_feeds()
    assert cause in submit(admin, f"/admin/feeds/{feed.pk}", record="on", **typed).text
    assert export_feeds() == before


def test_unit_changed_by_another_admin_meanwhile_is_not_undone(admin):
    path = f"/admin/feeds/{apply_feed(TABLE).pk}"
    drawn = as_drawn(admin, path)
    submit(admin, path, addresses_1="239.255.0.9:30001")
    assert "somebody else changed: Real-time addresses, row 1" in admin.post(path, drawn | {"record": "on"}).text
    assert export_feeds()[0]["units"][0]["addresses"] == ["239.255.0.9:30001"]


def test_feed_is_deleted_only_once_it_is_off(admin):
    path = f"/admin/feeds/{apply_feed(TABLE).pk}/delete"
    assert "Turn cfe off before" in admin.post(path, follow=True).text
    apply_feed(TABLE | {"enabled": False})
    assert [admin.post(path).status_code for _ in range(2)] == [302, 302]
    assert not Feed.objects.exists()


@pytest.mark.parametrize(("role", "status"), [("trader", 403), ("ops", 403), (None, 302)])
def test_only_admins_reach_the_feed_pages(client, role, status):
    feed = apply_feed(TABLE | {"enabled": False})
    if role:
        client.force_login(User.objects.create(username=role, role=role))
    for path in ("", "/new", f"/{feed.pk}", f"/{feed.pk}/delete"):
        assert client.post(f"/admin/feeds{path}").status_code == status
    assert Feed.objects.exists()


def test_an_options_feed_takes_its_exchange_and_underlyings_and_says_whose_market_it_is(admin):
    typed = {"name": "top", "protocol": "us-options-top", "unit_1": "32", "addresses_1": "239.255.0.1:30032"}
    assert "needs one of C1" in submit(admin, "/admin/feeds/new", **typed).text
    submit(admin, "/admin/feeds/new", **typed, exchange="C1", underlyings="vix; spx")
    assert Feed.objects.values_list("exchange", "underlyings").get() == ("C1", ["VIX", "SPX"])
    assert "US options: TOP, C1" in admin.get("/admin/feeds").text
    assert "C1's own market, not the national best bid and offer" in admin.get("/feed-health").text


def test_a_mistyped_underlying_and_a_held_option_that_it_leaves_out_are_pointed_out(admin):
    listed(CALL)
    Position.objects.create(
        account=Account.objects.create(name="A"), instrument=listed("SPXW990120C06000000"), quantity=1
    )
    feed = apply_feed(TABLE | {"protocol": "us-options-top", "exchange": "C1", "underlyings": ["VIX", "SPZ"]})
    page = admin.get("/admin/feeds").text
    assert "cfe has listed no series of SPZ so far" in page
    assert "SPXW options are held, but no feed keeps them" in page
    for underlyings in ("vix, spx", ""):
        submit(admin, f"/admin/feeds/{feed.pk}", underlyings=underlyings)
        assert admin.get("/admin/feeds").context["warnings"] == []
