from django.urls import path
from django.views.generic import RedirectView

from desk.pages.admin import accounts, holidays, instruments, paper_exchange, port_actions, ports, products, users
from orders.models import Port

urlpatterns = [
    path("", RedirectView.as_view(pattern_name="ports")),
    path("ports", ports.port_list, name="ports"),
    path("ports/new", ports.edit_port, name="new-port"),
    path("ports/<int:pk>", ports.port_page, name="port"),
    path("ports/<int:pk>/messages/<int:entry_id>", ports.port_message, name="port-message"),
    path("ports/<int:pk>/attributes", ports.port_attributes, name="port-attributes"),
    path("ports/<int:pk>/history", ports.port_history, name="port-history"),
    path("ports/<int:pk>/edit", ports.edit_port, name="edit-port"),
    path("ports/<int:pk>/enable", port_actions.set_enabled, {"enabled": True}, name="enable-port"),
    path("ports/<int:pk>/disable", port_actions.set_enabled, {"enabled": False}, name="disable-port"),
    path("ports/<int:pk>/retry", port_actions.retry, name="retry-port"),
    path("ports/<int:pk>/test", port_actions.probe, name="test-port"),
    path("ports/<int:pk>/move-to-dr", port_actions.move_site, {"site": Port.Site.DISASTER_RECOVERY}, name="move-to-dr"),
    path("ports/<int:pk>/move-to-primary", port_actions.move_site, {"site": Port.Site.PRIMARY}, name="move-to-primary"),
    path("ports/<int:pk>/new-sequence", port_actions.accept_new_sequence, name="new-sequence"),
    path("accounts", accounts.account_list, name="accounts"),
    path("accounts/new", accounts.edit_account, name="new-account"),
    path("accounts/<int:pk>", accounts.edit_account, name="edit-account"),
    path("users", users.user_list, name="users"),
    path("users/new", users.edit_user, name="new-user"),
    path("users/<int:pk>", users.edit_user, name="edit-user"),
    path("users/<int:pk>/tokens", users.new_token, name="new-token"),
    path("users/<int:pk>/tokens/<int:token_id>/revoke", users.revoke_token, name="revoke-token"),
    path("products", products.product_list, name="products"),
    path("products/<int:pk>", products.edit_product, name="edit-product"),
    path("products/holidays", holidays.holiday_list, name="holidays"),
    path("products/holidays/new", holidays.edit_holiday, name="new-holiday"),
    path("products/holidays/<int:pk>", holidays.edit_holiday, name="edit-holiday"),
    path("products/holidays/<int:pk>/remove", holidays.remove_holiday, name="remove-holiday"),
    path("products/instruments", instruments.instrument_list, name="configured-instruments"),
    path("products/instruments/new", instruments.edit_instrument, name="new-instrument"),
    path("products/instruments/<int:pk>", instruments.edit_instrument, name="edit-instrument"),
    path("products/instruments/<int:pk>/remove", instruments.remove_instrument, name="remove-instrument"),
    path("paper-exchange", paper_exchange.paper_exchange_page, name="paper-exchange"),
    path("paper-exchange/<slug:name>", paper_exchange.rehearse, name="rehearse"),
]
