"""Accounts: their defaults and limits."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse

from cfedesk.infra import bus
from desk.web.pages.admin.edit_form import EditForm, answer
from desk.web.pages.admin.history import history_page
from desk.web.pages.admin.inputs import CapitalsField, OwnLimitField, PreventMatchField
from desk.web.security.guards import SignedIn, for_admins
from orders.models import Account, fields
from orders.risk import coverage_of


class AccountForm(EditForm[Account]):
    """The form of an account."""

    groups = {
        "Account": ("name", "efid", "capacity", "cti_code"),
        "Its own limits: a live port needs both, here or under Limits": (
            "max_order_size",
            "max_position",
        ),
        "Clearing": ("clearing_account", "cmta_number", "open_close"),
        "Order defaults": ("prevent_match", "handling_instruction", "custom_group", "frequent_trader_id"),
    }

    class Meta:
        model = Account
        exclude = ()
        field_classes = {
            "efid": CapitalsField,
            "prevent_match": PreventMatchField,
            **dict.fromkeys(Account.UNLIMITED_FLAGS, OwnLimitField),
        }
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
        self.initial = {**self.initial, **{name: account.own_limit(name) for name in Account.UNLIMITED_FLAGS}}
        for name in Account.UNLIMITED_FLAGS:
            self.fields[name].help_text = f"{self.fields[name].help_text} Type {fields.UNLIMITED} for none."

    def clean(self) -> dict[str, Any] | None:
        for name, flag in Account.UNLIMITED_FLAGS.items():
            setattr(self.instance, flag, is_unlimited := self.cleaned_data.get(name) == fields.UNLIMITED)
            if is_unlimited:
                self.cleaned_data[name] = None
        return super().clean()

    def store(self) -> None:
        bus.wake(self.save().topic)


@for_admins
def account_list(request: SignedIn) -> HttpResponse:
    rows = coverage_of(Account.objects.prefetch_related("traders"))
    context = {
        "rows": rows,
        "missing": [each.account for each in rows if each.is_missing],
        "unlimited": [each.account for each in rows if each.is_unlimited],
    }
    return render(request, "admin/accounts/list.html", context)


@for_admins
def edit_account(request: SignedIn, pk: int | None = None) -> HttpResponse:
    form = AccountForm.handle(request, Account.objects.all(), pk)
    history = {} if form.is_new else history_page(form.instance, request.GET.get("page"))
    return answer(request, form, "admin/accounts/edit.html", reverse("accounts"), noun="account", **history)
