import pytest
from django.core import serializers
from django.urls import reverse

from desk.web.pages.admin.urls import urlpatterns
from orders.models import Account, ApiToken, Port, Session, User

OPS_MAY_LOOK = {"ports", "port", "port-message", "port-attributes", "port-history"}
ROUTES = [route for route in urlpatterns if route.name]


def path_of(route, port):
    return reverse(
        route.name, kwargs={name: "restart" if name == "name" else port.pk for name in route.pattern.converters}
    )


def everything():
    return [serializers.serialize("json", model.objects.all()) for model in (Port, Session, Account, User, ApiToken)]


def test_every_page_and_action_refuses_all_but_admins_and_changes_nothing(trader, ops, outsider, port, account):
    before = everything()
    for route in ROUTES:
        path, sent = path_of(route, port), {"name": port.name}
        assert trader.post(path, sent).status_code == 403, path
        assert trader.get(path).status_code in (403, 405), path
        assert outsider.post(path, sent).url.startswith("/sign-in"), path
        if route.name not in OPS_MAY_LOOK:
            assert ops.post(path, sent).status_code == 403, path
            assert ops.get(path).status_code in (403, 405), path
    assert everything() == before


def test_no_link_changes_anything(admin, port, account):
    before = everything()
    for route in ROUTES:
        assert admin.get(path_of(route, port), {"name": port.name}).status_code in (200, 302, 404, 405)
    assert everything() == before


@pytest.mark.parametrize("page", ["", "/{}", "/{}/attributes", "/{}/history"])
def test_ops_see_ports_with_nothing_to_press(ops, port, page):
    shown = ops.get("/admin/ports" + page.format(port.pk)).text.partition("<main")[2]
    assert port.name in shown
    assert "hx-post" not in shown
    assert "/edit" not in shown


@pytest.mark.parametrize("page", ["ports/{}", "ports/{}/edit", "accounts/{}", "users/{}", "products/{}"])
def test_a_row_that_does_not_exist_is_not_found(admin, page):
    assert admin.get("/admin/" + page.format(10**30)).status_code == 404
