"""Accounts: their defaults and limits."""

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from backbone import bus
from desk.pages.admin.editing import EditForm, answer
from desk.pages.admin.history import history_page
from desk.pages.admin.inputs import CapitalsField, PreventMatchField
from desk.pages.guards import SignedIn, for_admins
from orders import fields
from orders.models import Account


class AccountForm(EditForm[Account]):
    groups = {
        "Account": ("name", "efid", "capacity", "cti_code"),
        "Its own limits: an empty one is not checked, and there are more under Limits": (
            "max_order_size",
            "max_position",
        ),
        "Clearing": ("clearing_account", "cmta_number", "open_close"),
        "Order defaults": ("prevent_match", "handling_instruction", "custom_group", "frequent_trader_id"),
    }

    class Meta:
        model = Account
        exclude = ()
        field_classes = {"efid": CapitalsField, "prevent_match": PreventMatchField}
        help_texts = {
            "name": "Sent as the Account of each order. It is fixed once the account has an order or a quote.",
            "capacity": "Whether it trades for the firm or for a customer.",
            "cti_code": "The customer type indicator.",
            "clearing_account": "Up to 4 characters, passed on to clearing.",
            "cmta_number": "The clearing firm that its trades are given up to.",
            "open_close": "Whether its orders open or close a position.",
            "custom_group": "A number by which its orders can be purged together.",
            "frequent_trader_id": "Given by CFE: up to 6 letters and digits.",
        }

    def prepare(self) -> None:
        self.fields["open_close"].widget.choices = {"": "Not given", **fields.OPEN_CLOSE}
        self.fields["handling_instruction"].widget.choices = {"": "The port's default", **fields.HANDLING_INSTRUCTIONS}
        # The exchange's messages name an account, so a new name would part it from its own fills.
        account = self.instance
        self.fields["name"].disabled = not self.is_new and (account.orders.exists() or account.quotes.exists())

    def store(self) -> None:
        bus.wake(self.save().topic)


@for_admins
def account_list(request: SignedIn) -> HttpResponse:
    return render(request, "admin/accounts/list.html", {"accounts": Account.objects.prefetch_related("traders")})


@for_admins
def edit_account(request: SignedIn, pk: int | None = None) -> HttpResponse:
    form = AccountForm.handle(request, Account.objects.all(), pk)
    history = {} if form.is_new else history_page(form.instance, request.GET.get("page"))
    return answer(request, form, "admin/accounts/edit.html", reverse("accounts"), noun="account", **history)
