from marketdata.instruments.lookup import find_instrument
from marketdata.models import Instrument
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


def test_a_file_of_both_markets_is_previewed_stored_once_and_corrected(unconnected):
    assert (imported(unconnected, BOTH, "?preview=true")["new"], options()) == (3, [])
    imported(unconnected, BOTH)
    assert options() == [
        ("00aC20", "UX3B 20Jan99 17.5 C", "UX", 1000, ""),
        ("SPXW990116P05950000", "SPXW 16Jan99 5950 P", "US:SPX", 100, ""),
        ("XSP990116P00595000", "XSP 16Jan99 595 P", "US:XSP", 10, ""),
    ]
    assert imported(unconnected, BOTH)["unchanged"] == 3
    [row] = imported(unconnected, "Cboe Symbol,OSI Symbol,Underlying\n02aB3x,XSP   990116P00595000,XSP\n")["rows"]
    assert (row["effect"], row["changed"]) == ("changed", ["Cboe symbol"])
    assert options()[2][3:] == (10, "02aB3x")


def test_a_file_as_a_european_spreadsheet_saves_it_gives_the_same_option(unconnected):
    text = "Listed options\r\n\r\nC/P;STRIKE PRICE;expiry;root;symbol\r\nc;17,5;20.01.2099;ux3b;00aC20\r\n"
    imported(unconnected, text.encode("utf-16"))
    assert find_instrument("00aC20").name == "UX3B 20Jan99 17.5 C"


def test_a_bad_row_is_named_and_nothing_is_stored(unconnected):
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
        detail = imported(unconnected, f"{BOTH}{row}\n", "?preview=true", status=422)["detail"]
        assert detail.startswith("Row 5: ")
        assert words in detail
    imported(unconnected, f"{BOTH}123\n", status=422)
    assert options() == []


def test_a_series_under_a_second_symbol_and_an_expired_one_are_warned_of(unconnected):
    imported(unconnected, BOTH)
    again = BOTH.replace("00aC20", "00aC21").replace("XSP,2099", "XSP,2020")
    expired, twice = imported(unconnected, again, "?preview=true")["warnings"]
    assert expired == "Already expired: 1, such as XSP 16Jan20 595 P."
    assert "under another symbol" in twice


def test_the_largest_file_is_stored_in_few_statements(unconnected, django_assert_max_num_queries):
    rows = "".join(f"SPX990116C{strike:05d}000\n" for strike in range(1, 2001))
    with django_assert_max_num_queries(100):
        assert imported(unconnected, f"OSI\n{rows}")["new"] == 2000
