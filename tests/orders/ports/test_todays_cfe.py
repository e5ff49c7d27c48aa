"""Settings that CFE used to take, and takes no longer."""

from importlib import import_module

import pytest
from django.apps import apps
from django.core.exceptions import ValidationError

from orders.models import Account, Port


def test_an_upgrade_moves_live_ports_to_the_current_revision(db):
    for name, environment, kind in (("a", "live", "order"), ("b", "live", "quote"), ("c", "paper", "quote")):
        Port.objects.create(
            name=name,
            session_sub_id=name,
            addresses=[],
            environment=environment,
            kind=kind,
            revision="1.0",
            carried_order_restatements=False,
        )
    import_module("orders.migrations.0010_current_boe3_ports").follow_revision_1_1(apps, None)
    upgraded = Port.objects.order_by("name").values_list("revision", "carried_order_restatements")
    assert list(upgraded) == [("1.1", False), ("1.1", True), ("1.0", False)]


@pytest.mark.parametrize("typed", ["A,B", "A;B", "A|B"])
def test_a_clearing_account_takes_no_separator(desk_without_gateway, typed):
    words = "no comma, semicolon or pipe"
    assert words in desk_without_gateway.trader.refusal(
        "post", "/orders", desk_without_gateway.ticket(clearing_account=typed)
    )
    with pytest.raises(ValidationError, match=words):
        Account(name="NEW", clearing_account=typed).full_clean()
