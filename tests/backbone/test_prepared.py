import pytest

from backbone.prepared import Prepared
from orders.models import Port

pytestmark = [pytest.mark.django_db, pytest.mark.postgres]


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
