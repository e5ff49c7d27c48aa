import pytest
from django.core.exceptions import ValidationError

from marketdata.feeds.config import apply_feed, export_feeds
from marketdata.feeds.plan import load_plan

pytestmark = pytest.mark.django_db

UNIT = {"unit": 1, "addresses": ["239.255.0.1:30001"], "gap_addresses": ["239.255.0.2:30001"]}
FEED = {"name": "cfe", "gap_proxy": "127.0.0.1:9", "session_sub_id": "0001", "username": "FIRM", "units": [UNIT]}


def test_applying_the_export_changes_nothing_and_keeps_the_password_that_it_leaves_out():
    feed = apply_feed(FEED | {"password": "SECRET"})
    plan, exported = load_plan(feed.pk), export_feeds()
    apply_feed(exported[0])
    assert (load_plan(feed.pk), export_feeds()) == (plan, exported)
    assert plan.gap_proxy.credentials.password == "SECRET"
    assert "SECRET" not in repr(exported) + repr(plan) + feed.encrypted_password


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"name": "../up"}, "A feed's name is letters"),
        ({"colour": "red"}, "'colour' is not a key here"),
        ({"enabled": "yes"}, "enabled: it must be true or false"),
        ({"interface": "eth0"}, "interface: "),
        ({"password": "ELEVEN-LONG"}, "up to 10 ASCII characters"),
        ({"username": ""}, "needs a session_sub_id and a username"),
        ({"protocol": "opra"}, "protocol: "),
        ({"protocol": "us-options-top"}, "exchange: A US options feed needs one of C1, C2, BZX, EDGX"),
        ({"exchange": "C1"}, "exchange: Only a US options feed has one"),
        ({"underlyings": ["VX"]}, "underlyings: Only an options feed has them"),
        ({"protocol": "cfe-options-pitch", "underlyings": ["VX, IBHY"]}, "is not a symbol like VIX"),
        ({"units": []}, "at least one unit"),
        ({"units": [UNIT, UNIT]}, "same unit is given twice"),
        ({"units": [UNIT | {"unit": 256}]}, "unit 256, unit: "),
        ({"units": [UNIT | {"addresses": ["239.255.0.1"]}]}, "write host:port"),
        ({"units": [UNIT | {"addresses": ["feed.example:1"]}]}, "must be an IPv4 address"),
        ({"units": [UNIT | {"gap_addresses": []}]}, "Unit 1 needs gap_addresses"),
        ({"units": [UNIT | {"gap_addresses": UNIT["addresses"]}]}, "both a real-time and a gap address"),
    ],
)
def test_faulty_table_is_refused_with_its_cause_and_the_stored_feed_stays(change, cause):
    apply_feed(FEED)
    before = export_feeds()
    with pytest.raises(ValidationError) as refusal:
        apply_feed(FEED | change)
    assert cause in " ".join(refusal.value.messages)
    assert export_feeds() == before


def test_second_feed_may_carry_a_unit_only_while_one_of_the_two_is_off():
    apply_feed(FEED)
    apply_feed(FEED | {"name": "spare", "enabled": False})
    with pytest.raises(ValidationError, match="already carries unit 1"):
        apply_feed(FEED | {"name": "spare"})


def test_unit_numbers_may_repeat_between_venues_but_not_at_one_address():
    apply_feed(FEED)
    top = {"name": "c1", "protocol": "us-options-top", "exchange": "C1", "underlyings": ["vix", " SPX"]}
    with pytest.raises(ValidationError, match=r"'cfe' already has its unit 1 at 239\.255\.0\.1:30001"):
        apply_feed(top | {"units": [UNIT]})
    plan = load_plan(apply_feed(top | {"units": [{"unit": 1, "addresses": ["239.255.0.3:30001"]}]}).pk)
    assert [plan.keeps(*each) for each in [("VIX", "VIXW"), ("", "SPXW"), ("SPY", "SPY")]] == [True, True, False]
    assert export_feeds()[0]["underlyings"] == ["VIX", "SPX"]
    with pytest.raises(ValidationError, match="'c1' already carries unit 1"):
        apply_feed(top | {"name": "again", "units": [{"unit": 1, "addresses": ["239.255.0.4:30001"]}]})
