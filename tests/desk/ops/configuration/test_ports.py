import pytest

from desk.ops.configuration.errors import ConfigError
from desk.ops.configuration.tables import export_tables
from desk.ops.configuration.writer import as_toml
from orders.models import Port

FIX, BZX = 'protocol = "fix"', 'protocol = "boe2-options"\nexchange = "bzx"'


def entry(*lines, name="one"):
    login = f'name = "{name}"\naddresses = "127.0.0.1:19001"\nsession_id = "TEST"\nsession_sub_id = "{name}"'
    return "\n".join(["[[ports]]", login, *lines, ""])


def test_ports_of_every_protocol_export_as_a_file_that_changes_nothing(apply):
    apply(
        entry(FIX, 'kind = "drop"', 'covers = ["fix", "cfe"]', "send_account = true", name="drop")
        + entry(FIX, "heartbeat_interval = 30", 'symbology = "Expiration"', name="fix")
        + entry('protocol = "boe2-cfe"', "symbol_message_rate = 50", name="cfe")
        + entry(BZX, 'default_price_sliding = "m"', "fat_finger_dollars = 1.5", "max_order_size = 9", name="bzx")
    )
    exported = export_tables()
    bzx, cfe, drop, fix = exported["ports"]
    assert (bzx["default_price_sliding"], bzx["fat_finger_dollars"], bzx["exchange"]) == ("m", "1.50", "BZX")
    assert (bzx["carried_order_restatements"], cfe["carried_order_restatements"]) == (False, True)
    assert (fix["symbology"], fix["target_sub_id"], drop["covers"]) == ("expiration", "PROD", ["fix", "cfe"])
    assert not {"unit", "cancel_on_disconnect", "allow_iso"} & set(drop)
    assert apply(as_toml(exported)).changes == []
    assert Port.history.count() == 4


def test_an_attribute_left_out_goes_back_to_its_default(apply):
    apply(entry(FIX, "service_bureau = true"))
    assert apply(entry(FIX)).changes == ["Changed port one: service_bureau."]
    assert not Port.objects.get().service_bureau


def test_a_fix_port_needs_no_password_and_is_told_that_one_is_ignored(apply):
    assert apply(entry(FIX)).notes == []
    assert apply(entry(FIX, "unit = 2", 'password = "X"')).notes == [
        "Port one speaks FIX, so its unit is ignored.",
        "Port one speaks FIX, so its password is ignored.",
    ]
    assert Port.objects.get().reaches(1)


@pytest.mark.parametrize(
    ("lines", "why"),
    [
        (['kind = "drop"'], "kind: BOEv3 has order, quote and purge ports."),
        ([FIX, 'kind = "quote"'], "kind: FIX has order, purge, drop and odrop ports."),
        ([FIX, "heartbeat_interval = 4"], "heartbeat_interval: .* 5"),
        ([FIX, 'target_sub_id = "TEST"'], "target_sub_id: It is PROD on a live port"),
        ([FIX, 'target_comp_id = "A|B"'], "target_comp_id: It is up to 16"),
        ([FIX, 'exchange = "C1"'], "exchange: FIX order ports do not have it."),
        ([FIX, "message_rate = 10", "symbol_message_rate = 11"], "symbol_message_rate: .* own rate, 10"),
        ([FIX, 'kind = "drop"', 'covers = "none"'], "covers: There is no live order or quote port"),
        ([FIX, 'default_prevent_match = "DF"'], "default_prevent_match: Match trade prevention is N, O or B"),
        (["send_account = true"], "send_account: BOEv3 order ports do not have it."),
        (['protocol = "boe2-options"'], "exchange: Choose BZX"),
        ([BZX, 'default_floor_routing = "D"'], "default_floor_routing: .* on BZX do not have it."),
        ([BZX, 'default_attributed_quote = "C"'], "default_attributed_quote: BZX does not have C."),
        ([BZX, "message_rate = 5001"], "message_rate: .* 5,000"),
        ([BZX, 'duplicate_order_action = "reject"'], "duplicate_order_count: .* a count and a window"),
        ([BZX, 'kind = "quote"', 'default_prevent_match = "SF"'], "default_prevent_match: A quote port can only"),
        ([BZX, 'kind = "purge"', f"purge_efids = {list('ABCDEFGHIJK')}"], "purge_efids: .* up to 10"),
    ],
)
def test_a_port_that_breaks_a_rule_is_refused_at_its_key(apply, lines, why):
    with pytest.raises(ConfigError, match=why):
        apply(entry(*lines))
    assert not Port.objects.exists()
