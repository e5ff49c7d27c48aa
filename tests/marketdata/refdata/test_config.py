from datetime import date

import pytest
from django.core.exceptions import ValidationError

from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments, export_instruments
from marketdata.refdata.futures import Definition, store_definition
from tests.support.market import definition

pytestmark = pytest.mark.django_db

NEAR = {"symbol": "0003i4", "product": "VX", "expiration": date(2037, 1, 21)}
FAR = {"symbol": "0003i5", "product": "VX", "expiration": date(2037, 2, 18)}
LEGS = [{"symbol": "0003i4", "ratio": -1}, {"symbol": "0003i5", "ratio": 1}]


def test_spread_given_before_its_legs_takes_its_terms_from_them_and_the_export_applies_unchanged():
    apply_instruments([{"symbol": "0003i6", "legs": LEGS}, NEAR, FAR])
    stored = list(Instrument.objects.order_by("symbol").values_list("name", "tick", "contract_size", "unit"))
    assert stored == [("VX/F7", 500, 1000, 1), ("VX/G7", 500, 1000, 1), ("-VX/F7 +VX/G7", 100, 1000, 1)]
    exported = export_instruments()
    apply_instruments(exported)
    assert (export_instruments(), Instrument.objects.count()) == (exported, 3)


@pytest.mark.parametrize(
    "spelling",
    [
        {"expiration": "2037-01-21"},
        {"expiration": "2037/1/21"},
        {"expiration": "20370121"},
        {"tick": 0.05},
        {"tick": " .050"},
        {"product": "vx "},
    ],
)
def test_other_spellings_give_the_same_instrument(spelling):
    apply_instruments([NEAR | spelling])
    assert export_instruments() == [NEAR | {"tick": "0.05", "contract_size": 1000, "unit": 1}]


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (FAR | {"expiration": "01/02/2037"}, "Instrument '0003i5': expiration: write the year first"),
        (FAR | {"expiration": "2037-02-30"}, "no such day"),
        (FAR | {"tick": "0"}, "tick: it is above zero"),
        (FAR | {"tick": "0,05"}, "use a point"),
        (FAR | {"product": "XYZ"}, "tick: it is required"),
        (FAR | {"unit": 0}, "unit: it is a number from 1 to 255"),
        (FAR | {"symbol": "VX/F7"}, "up to 6 letters and digits"),
        ({"product": "VX"}, "Instrument 2: symbol: it is required"),
        ({"symbol": "s", "legs": LEGS}, "'0003i5' is not a future"),
        ({"symbol": "s", "legs": LEGS[:1]}, "two to four"),
        (NEAR, "given twice"),
    ],
)
def test_faulty_table_is_refused_with_its_cause_and_nothing_is_stored(table, cause):
    with pytest.raises(ValidationError) as refusal:
        apply_instruments([NEAR, table])
    assert cause in refusal.value.messages[0]
    assert not Instrument.objects.exists()


def test_feed_corrects_a_configured_instrument_and_the_file_cannot_undo_it():
    apply_instruments([NEAR | {"tick": "0.25"}])
    store_definition(Definition.from_message(definition(), 1), Instrument.Source.FEED)
    apply_instruments([NEAR | {"tick": "0.25"}])
    assert (Instrument.objects.get().tick, export_instruments()) == (500, [])
