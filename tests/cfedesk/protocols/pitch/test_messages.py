"""Every message against literal bytes, written out from the specification's tables."""

import pytest

from cfedesk.protocols.layout import DecodeError
from cfedesk.protocols.pitch import messages as m
from cfedesk.protocols.pitch.codec import decode, encode

AT, ORDER, EXECUTION, SYMBOL = "085c4425", "05405b778f561d0b", "342b46e0bb000000", "303030336934"
at = {"time_offset": 625_237_000}
order = at | {"order_id": 0x0B1D568F775B4005}
execution = {"execution_id": 0xBBE0462B34}
symbol = {"symbol": "0003i4"}
dated = at | symbol | {"trade_date": 20180227}

DEFINED = f"{AT} {SYMBOL} 752d405e 565820202020"
TERMS = "a93c3401 e803 41 f401000000000000"
LEGS = "ffffffff 303030336775 02000000 303030336c4e"
VARIANCE = (
    "00e1f50500000000 0f01 0d01 08e2010000000000 0000c16ff2862300 8c81010000000000 c0bdf0ffffffffff 20a1070000000000"
)
defined = {
    **at,
    **symbol,
    "unit_timestamp": 1581264245,
    "report_symbol": "VX",
    "expiration_date": 20200617,
    "contract_size": 1000,
    "listing_state": "A",
    "price_increment": 500,
}
legs = m.Leg(leg_ratio=-1, leg_symbol="0003gu"), m.Leg(leg_ratio=2, leg_symbol="0003lN")
variance = m.VarianceBlock(
    realized_variance=10**8,
    num_expected_prices=271,
    num_elapsed_returns=269,
    previous_settlement=123_400,
    discount_factor=10**16,
    initial_strike=98_700,
    previous_armvm=-(10**6),
    fed_funds_rate=500_000,
)

FEED = [
    ("0a 20 98850000 f827945a", m.Time(time=34_200, epoch_time=1519659000)),
    (f"06 97 {AT}", m.UnitClear(**at)),
    (
        f"12 b1 e050925a 00e10000 {AT} 02ed3301",
        m.TimeReference(midnight_reference=1519538400, time=57_600, **at, trade_date=20180226),
    ),
    (
        f"21 21 {AT} {ORDER} 42 f8240100 {SYMBOL} 0000320000000000",
        m.AddOrder(**order, side_indicator="B", quantity=75_000, **symbol, price=3_276_800),
    ),
    (
        f"19 22 {AT} {ORDER} 53 204e {SYMBOL} ddff",
        m.AddOrderShort(**order, side_indicator="S", quantity=20_000, **symbol, price=-3500),
    ),
    (
        f"1b 23 {AT} {ORDER} 2c010000 {EXECUTION} 53",
        m.OrderExecuted(**order, executed_quantity=300, **execution, trade_condition="S"),
    ),
    (f"12 25 {AT} {ORDER} 00000100", m.ReduceSize(**order, canceled_quantity=65_536)),
    (f"10 26 {AT} {ORDER} 6400", m.ReduceSizeShort(**order, canceled_quantity=100)),
    (f"1a 27 {AT} {ORDER} ffff0000 f81dfeffffffffff", m.ModifyOrder(**order, quantity=65_535, price=-123_400)),
    (f"12 28 {AT} {ORDER} ffff 0a28", m.ModifyOrderShort(**order, quantity=65_535, price=1_025_000)),
    (f"0e 29 {AT} {ORDER}", m.DeleteOrder(**order)),
    (
        f"2a 2a {AT} {ORDER} 42 f8240100 {SYMBOL} e8a30f0000000000 {EXECUTION} 20",
        m.Trade(
            **order, side_indicator="B", quantity=75_000, **symbol, price=1_025_000, **execution, trade_condition=" "
        ),
    ),
    (
        f"22 2b {AT} {ORDER} 42 6400 {SYMBOL} ff7f {EXECUTION} 42",
        m.TradeShort(
            **order, side_indicator="B", quantity=100, **symbol, price=3_276_700, **execution, trade_condition="B"
        ),
    ),
    (f"0e 2c {AT} {EXECUTION}", m.TradeBreak(**at, **execution)),
    (f"06 2d {AT}", m.EndOfSession(timestamp=625_237_000)),
    (f"06 bc {AT}", m.TransactionBegin(**at)),
    (f"06 bd {AT}", m.TransactionEnd(**at)),
    (f"2d bb {DEFINED} 00 {TERMS} 00 00 00 d43d3401", m.FuturesInstrumentDefinition(**defined, contract_date=20200916)),
    (
        f"41 bb {DEFINED} 00 {TERMS} 02 2d 00 00000000 {LEGS}",
        m.FuturesInstrumentDefinition(**defined, leg_count=2, leg_offset=45, legs=legs),
    ),
    (
        f"61 bb {DEFINED} 01 {TERMS} 00 00 2d a93c3401 {VARIANCE}",
        m.FuturesInstrumentDefinition(
            **defined, futures_flags=1, variance_block_offset=45, contract_date=20200617, variance=variance
        ),
    ),
    (
        f"28 fa {AT} 752d405e {SYMBOL} 564120202020323430353137 e03e3f5632870000 0f01 0d01",
        m.FuturesVarianceSymbolMapping(
            **at,
            unit_timestamp=1581264245,
            feed_symbol="0003i4",
            futures_symbol="VA    240517",
            accrued_day_variance=148_650_265_100_000,
            num_final_returns=271,
            num_elapsed_returns=269,
        ),
    ),
    (f"12 31 {AT} {SYMBOL} 2020 54 202020", m.TradingStatus(**at, **symbol, trading_status="T")),
    (
        f"1c be {AT} 313233343520 08e2010000000000 8c81010000000000",
        m.PriceLimits(**at, symbol="12345", upper_price_limit=123_400, lower_price_limit=98_700),
    ),
    (
        f"41 ba {AT} {SYMBOL} 03ed3301 b168de3a dcfb090000000000 08e2010000000000 e049080000000000 f8a9080000000000"
        "15cd5b07 88130000 e8030000 15",
        m.EndOfDaySummary(
            **dated,
            open_interest=987_654_321,
            high_price=654_300,
            low_price=123_400,
            open_price=543_200,
            close_price=567_800,
            total_volume=123_456_789,
            block_volume=5000,
            ecrp_volume=1000,
            summary_flags=0x15,
        ),
    ),
    (f"19 b9 {AT} {SYMBOL} 03ed3301 fcf7060000000000 69", m.Settlement(**dated, settlement_price=456_700, issue="i")),
    (f"14 d3 {AT} {SYMBOL} 03ed3301 b168de3a", m.OpenInterest(**dated, open_interest=987_654_321)),
]
RECOVERY = [
    (
        "16 01 30303031 4649524d 2020 41424344303020202020",
        m.Login(session_sub_id="0001", username="FIRM", password="ABCD00"),
    ),
    ("03 02 41", m.LoginResponse(status="A")),
    ("09 03 01 3b100000 3200", m.GapRequest(unit=1, sequence=4155, count=50)),
    ("0a 04 01 3b100000 3200 4f", m.GapResponse(unit=1, sequence=4155, count=50, status="O")),
    ("06 80 3b100000", m.SpinImageAvailable(sequence=4155)),
    ("06 81 3b100000", m.SpinRequest(sequence=4155)),
    ("0b 82 3b100000 42000000 41", m.SpinResponse(sequence=4155, order_count=66, status="A")),
    ("06 83 3b100000", m.SpinFinished(sequence=4155)),
]
every_message = pytest.mark.parametrize(
    ("raw", "message"),
    [pytest.param(bytes.fromhex(wire), message, id=type(message).__name__) for wire, message in FEED + RECOVERY],
)


def sized(wire):
    body = bytes.fromhex(wire)
    return bytes([len(body) + 1]) + body


def test_the_examples_cover_all_24_feed_messages_and_every_other_declared():
    assert len({type(message) for _, message in FEED}) == 24
    assert {type(message) for _, message in FEED + RECOVERY} == set(m.MESSAGE_TYPES.values())


@every_message
def test_literal_bytes_decode_to_their_message_and_back(raw, message):
    assert (decode(raw), encode(message)) == (message, raw)


@every_message
def test_a_grown_message_is_read_by_its_known_fields(raw, message):
    assert decode(sized(raw[1:].hex() + "ff" * 9)) == message


@every_message
def test_a_message_that_lacks_its_last_fields_is_refused(raw, message):
    with pytest.raises(DecodeError, match="cut short"):
        decode(sized(raw[1 : max(len(raw) - 5, 2)].hex()))


def test_an_unknown_type_is_none():
    assert decode(b"\x04\xee\1\2") is None


@pytest.mark.parametrize(
    ("tail", "expected"),
    [
        (f"00 {TERMS} 00 00 00", (0, (), None)),
        (f"00 {TERMS} 02 29 00 {LEGS}", (0, legs, None)),
        (f"01 {TERMS} 00 00 29 {VARIANCE}", (0, (), variance)),
        (f"00 {TERMS} 02 30 00 a93c3401 ffffff {LEGS}", (20200617, legs, None)),
    ],
    ids=["before Contract Date", "the same with legs", "the same with variance", "new fields before the legs"],
)
def test_a_definition_of_another_age_is_read_by_its_own_offsets(tail, expected):
    definition = decode(sized(f"bb {DEFINED} {tail}"))
    assert (definition.contract_date, definition.legs, definition.variance) == expected


@pytest.mark.parametrize("counts", ["02 00 00", "02 28 00", "03 2d 00", "01 ff 00"])
def test_a_definition_whose_legs_lie_outside_their_place_is_refused(counts):
    with pytest.raises(DecodeError):
        decode(sized(f"bb {DEFINED} 00 {TERMS} {counts} 00000000 {LEGS}"))


def test_variance_figures_are_shown_with_their_own_decimals():
    shown = m.FuturesInstrumentDefinition(variance=variance).describe()["variance"]
    assert list(shown.values()) == [
        "1.00000000",
        271,
        269,
        "12.34",
        "1.0000000000000000",
        "9.87",
        "-1.000000",
        "0.500000",
    ]
    mapping = m.FuturesVarianceSymbolMapping(accrued_day_variance=148_650_265_100_000)
    assert mapping.describe()["accrued_day_variance"] == "148.650265100000"


def test_long_and_short_forms_share_a_name():
    assert (m.AddOrderShort.type_name, m.AddOrder.type_name) == ("AddOrder", "AddOrder")
