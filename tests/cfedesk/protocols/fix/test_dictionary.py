import re

import pytest

from cfedesk.protocols.fix import messages
from cfedesk.protocols.fix.code_texts import REASONS, meaning
from cfedesk.protocols.fix.codec import decode
from cfedesk.protocols.fix.display import describe, type_name
from cfedesk.protocols.fix.tags import APPLICATION_HEADER, GROUPS, Tag
from tests.support.fix import wire

_ROW = re.compile(r"^(?:→\s*)?(\d+)\s[^\n<]{0,20}<i>([^<]+)</i>(?:[^\t\n]*\t([YN])\t)?", re.MULTILINE)
_OTHER_SPELLINGS = {"standardmessageheader", "repeatinggroup"}


@pytest.fixture
def section(reference):
    text = (reference / "specs" / "cfe-fix-1.3.10.txt").read_text()
    return lambda start, end: text[text.rindex(f"\n{start} ") : text.rindex(f"\n{end} ")]


def test_every_tag_in_the_specifications_tables_has_its_name(section):
    rows = {(int(tag), name.replace(" ", "").lower()) for tag, name, _ in _ROW.findall(section("3.2", "5.1"))}
    assert len(rows) > 100
    assert {
        (tag, name) for tag, name in rows if Tag(tag).name.lower() != name and name not in _OTHER_SPELLINGS
    } == set()


@pytest.mark.parametrize(
    ("start", "end", "definition"),
    [
        ("4.5.1", "4.5.2", messages.TO_EXCHANGE["D"]),
        ("4.5.2", "4.5.3", messages.TO_EXCHANGE["F"]),
        ("4.5.3", "4.5.4", messages.TO_EXCHANGE["G"]),
        ("4.5.4", "4.6", messages.TO_EXCHANGE["c"]),
        ("4.7.1", "4.8", messages.TO_PURGE_PORT["F"]),
        ("4.6.1", "4.6.2", messages.FROM_EXCHANGE["8"]),
        ("4.6.2", "4.6.3", messages.FROM_EXCHANGE["9"]),
        ("4.6.3", "4.6.4", messages.FROM_EXCHANGE["UCC"]),
        ("4.6.4", "4.7", messages.FROM_EXCHANGE["d"]),
    ],
)
def test_each_message_has_the_fields_of_its_table(section, start, end, definition):
    rows = {int(tag): required for tag, _, required in _ROW.findall(section(start, end))}
    listed = {*definition.required, *definition.optional}
    members = {member for tag in listed for member in GROUPS.get(tag, ())}
    header = {35, 52, *APPLICATION_HEADER}
    assert set(rows) - listed - members - header == set()
    if required := {tag for tag, mark in rows.items() if mark == "Y"} - members - header:
        assert set(definition.required) - header == required


def test_every_reason_code_has_words(section):
    codes = re.findall(r"^- (\w) = ", section("8", "9"), re.MULTILINE)
    assert (len(codes), set(codes) - set(REASONS)) == (23, set())


@pytest.mark.parametrize(
    ("tag", "value", "words"),
    [
        (Tag.MassCancelInst, "FBL", "One EFID; Reports and a summary; Lock out"),
        (Tag.RiskReset, "DS", "Options custom group; Futures product"),
        (Tag.PreventMatch, "OM7", "Cancel the older; Within the EFID"),
        (Tag.TradeLiquidityIndicator, "A?", "Added liquidity; Unknown"),
        (Tag.Text, "J: whatever", "It was too late to cancel"),
        (Tag.Text, "Just words", ""),
        (Tag.OrdStatus, "?", ""),
    ],
)
def test_a_code_is_put_in_words_and_an_unknown_one_is_left_alone(tag, value, words):
    assert meaning(tag, value) == words


def test_a_report_is_described_with_exact_values_and_nothing_dropped():
    message = decode(
        wire(
            "35=8|17=1A2B.S|150=2|31=14.8|6=14.80005|32=3|38=many|75=20270115|60=20270115-08:00:00.123|382=1|375=CFE|"
            "25004=OPS|9702=4|9999=a|9999=b|554=SECRET|96=SECRET"
        )
    )
    assert type_name(message) == "ExecutionReport"
    assert describe(message).fields == {
        "msg_type": "8",
        "exec_id": "1A2B.S",
        "exec_type": "2",
        "last_px": "14.80",
        "avg_px": "14.80005",
        "last_shares": 3,
        "order_qty": "many",
        "trade_date": "2027-01-15",
        "transact_time": "2027-01-15T08:00:00.123000000Z",
        "no_contra_brokers": 1,
        "contra_brokers": [{"contra_broker": "CFE"}],
        "oeoid": "OPS",
        "cti_code": "4",
        "9999": ["a", "b"],
        "password": "********",
        "raw_data": "********",
    }
    assert describe(message).meanings == {"exec_type": "Filled", "cti_code": "Any other customer"}
