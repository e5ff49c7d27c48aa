from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import F
from django.forms.models import model_to_dict
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from cfedesk.infra.models import Lease
from cfedesk.infra.prepared import ListParam, Param, Prepared, PreparedUpdate
from marketdata.models import Instrument, Product
from orders.models import Port

pytestmark = [pytest.mark.django_db, pytest.mark.postgres]
NOW = timezone.now()


@pytest.fixture
def leases():
    names = ("a", "b'\"%s", "c\ufffd")
    return [Lease.objects.create(name=name, expires_at=NOW + timedelta(hours=at)) for at, name in enumerate(names)]


def test_each_call_sees_the_database_as_it_is_then():
    name = "100% it's"
    query = Port.objects.filter(name=name, enabled=True)
    whole, units = Prepared(query), Prepared(query.values_list("unit"))
    assert (whole.first(), units.rows()) == (None, [])

    Port.objects.create(name=name, unit=1, addresses=["127.0.0.1:1"])
    assert units.rows() == [(1,)]
    query.update(unit=2)

    assert units.rows() == [(2,)]
    for field in Port._meta.concrete_fields:
        assert repr(field.value_from_object(whole.first())) == repr(field.value_from_object(query.get()))


def test_each_call_gives_its_own_values(leases):
    later = Prepared(Lease.objects.filter(expires_at__gt=Param("moment")).order_by("pk"))
    assert later.all(moment=NOW) == leases[1:]
    assert later.first(moment=NOW + timedelta(hours=1)).expires_at == leases[2].expires_at
    assert later.first(moment=NOW + timedelta(hours=2)) is None


def test_a_list_may_be_empty_long_or_oddly_spelt(leases):
    named = Prepared(Lease.objects.filter(name__in=ListParam("names", text=True)).order_by("pk"))
    assert named.all(names=[]) == []
    assert named.all(names={"c\0", "b'\"%s", *map(str, range(100_000))}) == leases[1:]
    numbered = Prepared(Lease.objects.filter(name="a", epoch__in=ListParam("ids")).values_list("name"))
    assert numbered.rows(ids=[leases[0].epoch, None, 2**62]) == [("a",)]


def test_objects_are_as_django_makes_them_with_their_joins_and_annotations():
    product = Product.objects.create(code="QQ")
    for symbol in ("000001", "000002"):
        Instrument.objects.create(symbol=symbol, product=product, unit=1, expiration=NOW.date(), legs=[["000003", -1]])
    query = Instrument.objects.select_related("product").annotate(again=F("expiration")).order_by("pk")
    expected = list(query.filter(expiration=NOW.date()))
    with CaptureQueriesContext(connection) as asked:
        found = Prepared(query.filter(expiration=Param("day"), product=Param("id"))).all(day=NOW.date(), id=product.pk)
        assert [(model_to_dict(each), model_to_dict(each.product), each.again) for each in found] == [
            (model_to_dict(each), model_to_dict(each.product), each.again) for each in expected
        ]
    assert (len(asked), len(found)) == (1, 2)
    found[0].save()
    assert Instrument.objects.count() == 2


def test_an_update_says_how_many_rows_it_matched(leases):
    hand_over = PreparedUpdate(Lease.objects.filter(name=Param("name")), holder=Param("to"), epoch=F("epoch") + 1)
    assert (hand_over.run(name="a", to="x"), hand_over.run(name="z", to="y")) == (1, 0)
    assert Lease.objects.values_list("holder", "epoch").get(name="a") == ("x", leases[0].epoch + 1)
