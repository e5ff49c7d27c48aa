import pytest
from django.apps import apps
from django.db.migrations.loader import MigrationLoader

from marketdata.instruments.lookup import find_instrument
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments
from tests.support.uploads import send_file

BOTH = """Symbol,Root,Expiration,Strike,Put/call,Multiplier
00aC20,UX3B,2099-01-20,17.5,Call,
SPXW  990116P05950000,,,,,
,XSP,2099-01-16,595,P,10
"""


def imported(desk, text, query="", status=200):
    return send_file(desk.ops, f"/options/import{query}", text.encode() if isinstance(text, str) else text, status)


def options():
    columns = ("symbol", "name", "product__code", "contract_size", "cboe_symbol")
    return list(Instrument.objects.filter(is_option=True).order_by("pk").values_list(*columns))


def test_a_file_of_both_markets_is_previewed_stored_once_and_corrected(desk_without_gateway):
    assert (imported(desk_without_gateway, BOTH, "?preview=true")["new"], options()) == (3, [])
    imported(desk_without_gateway, BOTH)
    assert options() == [
        ("00aC20", "UX3B 20Jan99 17.5 C", "UX", 1000, ""),
        ("SPXW990116P05950000", "SPXW 16Jan99 5950 P", "US:SPX", 100, ""),
        ("XSP990116P00595000", "XSP 16Jan99 595 P", "US:XSP", 10, ""),
    ]
    assert imported(desk_without_gateway, BOTH)["unchanged"] == 3
    [row] = imported(desk_without_gateway, "Cboe Symbol,OSI Symbol,Underlying\n02aB3x,XSP   990116P00595000,XSP\n")[
        "rows"
    ]
    assert (row["effect"], row["changed"]) == ("changed", ["Cboe symbol"])
    assert options()[2][3:] == (10, "02aB3x")


def test_a_file_as_a_european_spreadsheet_saves_it_gives_the_same_option(desk_without_gateway):
    text = "Listed options\r\n\r\nC/P;STRIKE PRICE;expiry;root;symbol\r\nc;17,5;20.01.2099;ux3b;00aC20\r\n"
    imported(desk_without_gateway, text.encode("utf-16"))
    assert find_instrument("00aC20").name == "UX3B 20Jan99 17.5 C"


def test_a_bad_row_is_named_and_nothing_is_stored(desk_without_gateway):
    for row, words in {
        "00aC20,UX3B,2099-01-20,18,C,": "00aC20 is also in row 2",
        "00aC21,UX3B,2099-01-20,17.50,C,": "UX3B 20Jan99 17.5 C is also in row 2",
        "000VX1,UX3B,2099-01-20,18,C,": "000VX1 is already VX/F9",
        "123,UX3B,2099-01-20,18,C,": "Keep any zeros",
        ",UX3B,2099-01-20,18,C,": "needs CFE's",
        "00aC21,UX3B,2099-01-20,18,X,": "neither put nor call",
        "00aC21,NEW,2099-01-20,18,C,": "Multiplier: it is required",
        "00aC21,VX,2099-01-20,18,C,": "VX is a future",
        ",VIX,2099-01-20,18.0005,C,": "at most three decimals",
        ",VIX,1/2/2099,18,C,": "could be",
    }.items():
        detail = imported(desk_without_gateway, f"{BOTH}{row}\n", "?preview=true", status=422)["detail"]
        assert detail.startswith("Row 5: ")
        assert words in detail
    imported(desk_without_gateway, f"{BOTH}123\n", status=422)
    assert options() == []


def test_a_series_under_a_second_symbol_and_an_expired_one_are_warned_of(desk_without_gateway):
    imported(desk_without_gateway, BOTH)
    again = BOTH.replace("00aC20", "00aC21").replace("XSP,2099", "XSP,2020")
    expired, twice = imported(desk_without_gateway, again, "?preview=true")["warnings"]
    assert expired == "Already expired: 1, such as XSP 16Jan20 595 P."
    assert "under another symbol" in twice


def test_a_chain_is_stored_in_few_statements_and_several_transactions(
    desk_without_gateway, django_assert_max_num_queries
):
    rows = "".join(f"SPX990116C{strike:05d}000\n" for strike in range(1, 4501))
    with django_assert_max_num_queries(200):
        assert imported(desk_without_gateway, f"OSI\n{rows}")["new"] == 4500
    assert len(options()) == 4500


def test_a_file_may_have_50_000_series_and_no_more(desk_without_gateway):
    refusal = imported(desk_without_gateway, "OSI\n" + "SPX   990116C05950000\n" * 50_001, status=422)
    assert "over the limit of 50,000 rows" in refusal["detail"]


@pytest.mark.parametrize(
    ("root", "underlying", "product"),
    [("VIX", "VXH7", "VIX"), ("VIXW", "VX/H7", "VIX"), ("SPXW", "^SPX", "SPX"), ("AAPL1", "AAPL", "AAPL")],
)
def test_an_underlying_never_moves_a_series_out_of_its_product(desk_without_gateway, root, underlying, product):
    imported(desk_without_gateway, f"OSI,Underlying\n{root}990317C00020000,{underlying}\n")
    imported(desk_without_gateway, f"OSI\n{root}990317C00021000\n")
    assert [code for _, _, code, _, _ in options()] == [f"US:{product}"] * 2


@pytest.mark.parametrize("root", ["VIX", "AAPL"])
def test_the_documented_us_columns_give_a_us_option(desk_without_gateway, root):
    imported(
        desk_without_gateway,
        f"Root,Expiration,Strike,Put/call,Cboe symbol,Multiplier\n{root},2099-01-21,20,C,02aB3x,100",
    )
    assert options() == [(f"{root}990121C00020000", f"{root} 21Jan99 20 C", f"US:{root}", 100, "02aB3x")]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *[("Strike", "21"), ("Put/call", "P"), ("Side", "Put"), ("Kind", "Put"), ("Expiry", "2099-02-18")],
        *[("Root", "SPX"), ("Symbol", "VIX990121P00020000"), ("Product", "VX")],
    ],
)
def test_a_column_that_contradicts_the_osi_symbol_is_refused(desk_without_gateway, heading, cell):
    detail = imported(desk_without_gateway, f"OSI,{heading}\nVIX990121C00020000,{cell}\n", status=422)["detail"]
    assert detail.startswith("Row 2: ")
    assert f"{heading} '{cell}'" in detail


def test_columns_that_agree_with_the_osi_symbol_are_taken(desk_without_gateway):
    answer = imported(
        desk_without_gateway, "OSI,Class,Strike,Type,Expiry,Bid\nSPXW990116P05950000,SPX,5950.0,Option,1/16/2099,3"
    )
    assert (answer["new"], answer["ignored_columns"]) == (1, ["Bid"])


def test_a_new_multiplier_under_a_closed_position_needs_confirming(desk_without_gateway):
    text = "OSI,Multiplier\nXSP990116P00595000,{}\n".format
    imported(desk_without_gateway, text(10))
    imported(desk_without_gateway, text(100))
    for quantity, price in ((2, "1.00"), (-2, "1.50")):
        trade = {"account": "ACC1", "symbol": "XSP990116P00595000", "quantity": quantity, "price": price}
        desk_without_gateway.ops.ok("post", "/adjustments", trade | {"reason": "Traded elsewhere"})

    assert (
        "from 100 to 10. It has been traded or held" in imported(desk_without_gateway, text(10), status=422)["detail"]
    )
    assert options()[0][3] == 100
    imported(desk_without_gateway, text(10), "?confirm=true")
    assert options()[0][3] == 10


@pytest.mark.parametrize("has_vix", [False, True])
def test_the_upgrade_returns_vix_series_to_their_product(desk_without_gateway, has_vix):
    stored = {"VIX990317C00020000": "VXH9", "VIXW990324C00020000": "VXJ9", "SPX990320C05000000": "SPX"}
    stored |= {"VIX990121C00020000": "VIX"} if has_vix else {}
    apply_instruments([{"symbol": symbol, "product": product} for symbol, product in stored.items()])
    [migration] = (each for (_, name), each in MigrationLoader(None).graph.nodes.items() if "vix_options" in name)
    migration.operations[0].code(apps, None)
    assert [code for _, _, code, _, _ in options()] == ["US:VIX", "US:VIX", "US:SPX"] + ["US:VIX"] * has_vix
