import pytest
from django.core.exceptions import ValidationError

from orders.models import Port

pytestmark = pytest.mark.django_db


def broken_fields(**attributes):
    sound = {"name": "orders", "addresses": ["127.0.0.1:19001"], "session_id": "TEST", "session_sub_id": "0001"}
    try:
        Port(**sound | attributes).full_clean()
    except ValidationError as error:
        return sorted(error.message_dict)
    return []


@pytest.mark.parametrize(
    "attributes",
    [
        {},
        {"cancel_on_disconnect": "none", "cancel_on_me_disconnect": "none"},
        {"kind": "quote", "cancel_on_disconnect": "day", "cancel_on_me_disconnect": "day"},
        {"kind": "quote", "message_rate": 10_000},
        {"message_rate": 3_000},
        {"revision": "1.0", "environment": "paper"},
        {"message_rate": 1, "unit": 255, "drop_timeout": 0},
        {"reject_on_drop_disconnect": True, "cancel_on_drop_disconnect": "day"},
        {"allowed_efids": ["TEST", "FIRM"], "default_efid": "FIRM"},
        {"addresses": ["a.example:1", "[::1]:65535"], "dr_address": "c.example:1", "site": "dr"},
        {"default_prevent_match": "BM7"},
    ],
    ids=str,
)
def test_what_the_specification_allows_is_accepted(attributes):
    assert broken_fields(**attributes) == []


@pytest.mark.parametrize(
    ("field", "value", "others"),
    [
        ("cancel_on_disconnect", "none", {"kind": "quote"}),
        ("cancel_on_me_disconnect", "none", {"kind": "quote"}),
        ("cancel_on_drop_disconnect", "all", {}),
        ("max_order_size", 24_999, {}),
        ("max_order_size", 25_001, {}),
        ("message_rate", 0, {}),
        ("message_rate", 3_001, {}),
        ("message_rate", 3_001, {"kind": "purge"}),
        ("message_rate", 10_001, {"kind": "quote"}),
        ("revision", "1.0", {"environment": "live"}),
        ("carried_order_restatements", False, {"kind": "quote"}),
        ("unit", 0, {}),
        ("unit", 256, {}),
        ("drop_timeout", -1, {}),
        ("addresses", [], {}),
        ("addresses", "127.0.0.1:1", {}),
        ("addresses", [19001], {}),
        ("addresses", ["127.0.0.1:1", "127.0.0.1:1"], {}),
        ("addresses", ["127.0.0.1:1", "127.0.0.1:2", "127.0.0.1:3"], {}),
        ("addresses", ["127.0.0.1:65536"], {}),
        ("dr_address", "127.0.0.1:19001", {}),
        ("dr_address", "", {"site": "dr"}),
        ("allowed_efids", "TEST", {}),
        ("allowed_efids", ["TOOLONG"], {}),
        ("default_efid", "FIRM", {"allowed_efids": ["TEST"]}),
        ("default_prevent_match", "XF", {}),
        ("default_handling_instruction", "X", {}),
        ("quote_country", "us", {}),
    ],
    ids=str,
)
def test_a_broken_rule_names_its_field_alone(field, value, others):
    assert broken_fields(**{field: value}, **others) == [field]


def test_the_demo_takes_only_this_machines_addresses(settings):
    settings.DEMO = True
    assert broken_fields(addresses=["localhost:1", "[::1]:2"]) == []
    assert broken_fields(addresses=["a.example:1"], dr_address="c.example:1") == ["addresses", "dr_address"]
