"""Instruments set up by hand: options, and futures for a desk without a feed."""

import re
from typing import Any

from django import forms
from django.contrib import messages
from django.core.paginator import Paginator
from django.db import transaction
from django.db.models import Q, QuerySet
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from cfedesk.protocols.values import format_price
from desk.web.pages.admin.edit_form import EditForm, answer
from desk.web.pages.admin.inputs import CapitalsField, DayField, PriceField
from desk.web.security.guards import SignedIn, for_admins
from marketdata.instruments.definitions import has_expired, retire
from marketdata.instruments.lookup import UnknownInstrument, find_instrument
from marketdata.instruments.products import INDEX_ROOTS
from marketdata.instruments.series import CALL, PUT, stored_symbol
from marketdata.models import Instrument
from marketdata.refdata.config import apply_instruments, table_of
from orders.domain.states import State
from orders.models import Execution, Limit, Order, Position, Quote

_A_PAGE = 200
_LEG = re.compile(r"([+-]?[0-9]{1,4})\s*[ *×]\s*(\S.*)")


class LegsField(forms.CharField):
    """A spread's legs and their ratios."""

    def to_python(self, value: Any) -> Any:
        parts = (part.strip() for part in re.split(r"[,;]", (self.prepare_value(value) or "").replace("−", "-")))
        return [self._leg(part) for part in parts if part]

    def prepare_value(self, value: Any) -> Any:
        return ", ".join(f"{leg['ratio']:+d} {leg['symbol']}" for leg in value) if isinstance(value, list) else value

    def has_changed(self, initial: Any, data: Any) -> bool:
        return not self.disabled and (self.prepare_value(initial) or "") != (data or "")

    def _leg(self, text: str) -> dict[str, Any]:
        if (match := _LEG.fullmatch(text)) is None:
            raise forms.ValidationError("Write each leg as a ratio and a future, like -1 VX/F7, +1 VX/G7.")
        try:
            return {"symbol": find_instrument(match[2]).symbol, "ratio": int(match[1])}
        except UnknownInstrument as error:
            raise forms.ValidationError(str(error)) from None


class InstrumentForm(EditForm[Instrument]):
    """The form of an instrument.

    It makes one `[[instruments]]` table, so the page and the configuration file follow the same rules.
    """

    can_revalue = True
    groups = {
        "Contract": ("symbol", "product", "expiration", "legs"),
        "Terms: empty takes the usual value for the product": ("tick", "contract_size", "unit"),
        "Only for an option on a future": ("put_call", "strike", "root", "underlying", "description"),
        "Only for a US option": ("cboe_symbol",),
    }

    symbol = forms.CharField(
        max_length=21, help_text="CFE's own, such as 0003i4, where letter case counts. Or a US option's OSI symbol."
    )
    product = CapitalsField(max_length=6, required=False, help_text="Such as VX. A spread takes its legs'.")
    expiration = DayField(required=False, help_text="A spread takes its nearest leg's.")
    legs = LegsField(
        required=False,
        help_text="Only for a spread: two to four futures, like -1 VX/F7, +1 VX/G7, or up to 16 options.",
    )
    tick = PriceField(required=False, help_text="The price step, such as 0.05.")
    contract_size = forms.IntegerField(required=False, help_text="Dollars for one point of price.")
    unit = forms.IntegerField(required=False, help_text="The matching unit that trades it.")
    put_call = forms.ChoiceField(label="Put or call", required=False, choices={"": "", PUT: "Put", CALL: "Call"})
    strike = PriceField(required=False)
    root = CapitalsField(max_length=6, required=False, help_text="Such as UX3C. Empty takes the product.")
    underlying = forms.CharField(max_length=20, required=False, help_text="Its future, such as VX/G7.")
    description = forms.CharField(max_length=16, required=False, help_text="CFE's SecurityDesc.")
    cboe_symbol = forms.CharField(max_length=6, required=False, help_text="Cboe's own, which leg fills carry.")

    class Meta:
        model = Instrument
        fields = ()

    def prepare(self) -> None:
        if self.is_new:
            return
        stored = self.instance
        self.initial = table_of(stored) | {"legs": stored.legs}
        if "tick" in self.initial:
            self.initial["tick"] = stored.tick
        for name in ("symbol", "put_call", "strike", "root", *(("product", "expiration") if stored.series else ())):
            self.fields[name].disabled = True
        if _has_been_used(stored):
            for name in ("product", "legs"):
                self.fields[name].disabled = True
                self.fields[name].help_text = "Fixed, since orders and positions rest on it."

    def clean_symbol(self) -> str:
        try:
            symbol = stored_symbol(self.cleaned_data["symbol"])
        except ValueError as error:
            raise forms.ValidationError(f"{error}.") from None
        other = Instrument.objects.filter(symbol=symbol, retired=False).first()
        if self.is_new and other and other.takes_orders and not has_expired(other):
            raise forms.ValidationError(f"It is already the symbol of {other}.")
        return symbol

    def _post_clean(self) -> None:
        """Skip the model's own validation, since `apply_instruments` checks the table and fills the row."""

    def store(self) -> None:
        table = {
            name: value for name, value in self.cleaned_data.items() if value not in (None, "", []) and name != "seen"
        }
        table |= {name: format_price(table[name]) for name in ("tick", "strike") if name in table}
        apply_instruments([table])
        self.instance = Instrument.objects.get(symbol=table["symbol"], retired=False)


def _configured() -> QuerySet[Instrument]:
    return Instrument.objects.filter(source=Instrument.Source.CONFIG, retired=False)


def _has_been_used(instrument: Instrument) -> bool:
    return any(model.objects.filter(instrument=instrument).exists() for model in (Order, Quote, Execution))


def _has_been_live(instrument: Instrument) -> bool:
    """Whether anything may rest on it. The orders of a mistyped series were all denied or rejected."""
    return any(
        rows.filter(instrument=instrument).exists()
        for rows in (
            Order.objects.exclude(state__in=[State.DENIED, State.REJECTED]),
            Quote.objects.filter(Q(at_risk__gt=0) | ~Q(exchange_order_id="")),
            Execution.objects.all(),
            Position.objects.exclude(quantity=0),
        )
    )


def _remove_unused_product(series: Instrument) -> None:
    """A mistyped US root made a product, which goes with its last series unless anything rests on it."""
    product = series.product
    if product is None or series.market != Instrument.Market.US or product.root in INDEX_ROOTS:
        return
    its = product.instruments.all()
    if its.filter(retired=False).exists() or any(map(_has_been_live, its)):
        return
    if not (Limit.objects.filter(product=product).exists() or Position.objects.filter(instrument__in=its).exists()):
        its.update(product=None)
        product.delete()


def _spread_over(leg: Instrument) -> Instrument | None:
    spreads = Instrument.objects.filter(retired=False).exclude(legs=[])
    return next((spread for spread in spreads if any(each["symbol"] == leg.symbol for each in spread.legs)), None)


@for_admins
def instrument_list(request: SignedIn) -> HttpResponse:
    in_order = _configured().order_by("is_option", "report_symbol", "expiration", "strike", "pk")
    context = {
        "instruments": Paginator(in_order, _A_PAGE).get_page(request.GET.get("page")),
        "from_feed": Instrument.objects.filter(source=Instrument.Source.FEED, retired=False).count(),
    }
    return render(request, "admin/products/instruments.html", context)


@for_admins
def edit_instrument(request: SignedIn, pk: int | None = None) -> HttpResponse:
    form = InstrumentForm.handle(request, _configured(), pk)
    return answer(request, form, "admin/edit.html", reverse("configured-instruments"), noun="instrument")


@require_POST
@for_admins
@transaction.atomic
def remove_instrument(request: SignedIn, pk: int) -> HttpResponse:
    instrument = get_object_or_404(Instrument.objects.select_for_update(), pk=pk, source=Instrument.Source.CONFIG)
    if _has_been_live(instrument) and not has_expired(instrument):
        messages.error(request, f"{instrument} has had orders or positions, so it stays until it has expired.")
    elif not instrument.retired and (spread := _spread_over(instrument)):
        messages.error(request, f"{instrument} is a leg of {spread}. Remove that first.")
    else:
        if not instrument.retired:
            retire(instrument)
            _remove_unused_product(instrument)
        messages.success(request, f"{instrument} is removed.")
    return redirect("configured-instruments")
