"""A form that edits one stored row, so that two admins at work together never undo each other unawares."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self, TypeVar

from django import forms
from django.contrib import messages
from django.core import signing
from django.db import IntegrityError, models, transaction
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.crypto import salted_hmac

from orders.posttrade.positions import Revaluations

M = TypeVar("M", bound=models.Model)

PASSWORD = "new_password"
"""The name of a form's password field, if it has one."""


class EditForm(forms.ModelForm[M]):
    """The base form for editing one stored row.

    It carries the values that it was drawn from. If the row has changed since, it merges the two and asks again.
    """

    groups: ClassVar[dict[str, tuple[str, ...]]]
    can_revalue: ClassVar[bool] = False
    """Whether a change can restate profit, which must then be confirmed."""
    seen = forms.CharField(widget=forms.HiddenInput, required=False)

    def __init__(self, data: QueryDict | None = None, *, instance: M | None = None) -> None:
        super().__init__(data, instance=instance, label_suffix="")
        self.is_new = instance is None
        self.subject = str(instance or "")
        self.saved = self.is_questioned = False
        self._conflict = ""
        self.prepare()
        for field in self.fields.values():
            field.show_hidden_initial = False  # A change is judged against the row as it is now.
        stored = self._stored_values()
        self.initial["seen"] = signing.dumps(stored, compress=True)
        if data is not None and not self.is_new:
            self.data = self._merged(data.copy(), stored)

    @classmethod
    def handle(cls, request: HttpRequest, rows: models.QuerySet[M], pk: int | None) -> Self:
        """Draw one of the rows, or a new one, or save what was posted for it. `saved` says whether that happened."""
        if request.method != "POST":
            return cls(instance=None if pk is None else get_object_or_404(rows, pk=pk))
        with transaction.atomic():
            instance = None if pk is None else get_object_or_404(rows.select_for_update(), pk=pk)
            form = cls(request.POST, instance=instance)
            if form.is_valid():
                form._save_changes()
        if not form.saved and request.POST.get(PASSWORD) and PASSWORD in form.fields:
            form.add_error(PASSWORD, "Type it again: a password is never sent back to the page.")
        return form

    def prepare(self) -> None:
        """Adjust the fields and their initial values."""

    def what_was_saved(self) -> str:
        return str(self.instance)

    def stored_password(self) -> str:
        """Hashed or encrypted. It serves only to tell that somebody has changed it."""
        return ""

    def store(self) -> None:
        """Store the form's changes, or raise ValidationError and store nothing."""
        self.save()

    def sections(self) -> Iterator[tuple[str, list[forms.BoundField]]]:
        for title, names in self.groups.items():
            yield title, [self[name] for name in names if name in self.fields]

    @property
    def changes_something(self) -> bool:
        return self.is_new or bool(set(self.changed_data) - {"seen"})

    def clean(self) -> dict[str, Any] | None:
        if self._conflict:
            self.add_error(None, self._conflict)
        return super().clean()

    def _save_changes(self) -> None:
        try:
            with transaction.atomic():
                if self.changes_something:
                    self._store_unless_questioned()
            self.saved = True
        except forms.ValidationError as error:
            self.add_error(None, error.messages)
        except IntegrityError:
            self.add_error(None, "Somebody has just saved another that clashes with this one.")

    def _store_unless_questioned(self) -> None:
        revaluations = Revaluations() if self.can_revalue and "confirm" not in self.data else None
        self.store()
        if revaluations and (questions := revaluations.warnings()):
            self.is_questioned = True
            raise forms.ValidationError(questions)

    def _stored_values(self) -> dict[str, list[str]]:
        values = {
            name: _as_posted(field.prepare_value(self.get_initial_for_field(field, name)))
            for name, field in self.fields.items()
            if name != "seen" and not field.disabled
        }
        if PASSWORD in values:
            values[PASSWORD] = [salted_hmac(__name__, self.stored_password(), algorithm="sha256").hexdigest()]
        return values

    def _merged(self, data: QueryDict, stored: dict[str, list[str]]) -> QueryDict:
        try:
            seen = signing.loads(data.get("seen", ""))
        except signing.BadSignature:
            self._conflict = "This form is out of date. Load the page again."
            return data
        theirs = []
        for name, now in stored.items():
            posted = _as_posted(data.getlist(name))
            if seen.get(name, now) == now or posted == now:
                continue
            change = str(self[name].label)
            if name != PASSWORD and posted == seen[name]:
                data.setlist(name, now)
            elif name != PASSWORD:
                change += f" (which you changed too; theirs is {self._in_words(name, now)})"
            theirs.append(change)
        if theirs:
            self._conflict = (
                f"While you were editing, somebody else changed: {'; '.join(theirs)}. "
                "The form now has their changes with yours on top. Check it, and save again."
            )
        data["seen"] = self.initial["seen"]
        return data

    def _in_words(self, name: str, values: list[str]) -> str:
        labels = {str(value): str(label) for value, label in getattr(self.fields[name], "choices", ())}
        return ", ".join(labels.get(value, value) for value in values) or "empty"


def _as_posted(value: object) -> list[str]:
    items = value if isinstance(value, list) else [value]
    texts = ("on" if item is True else str(item) for item in items if item is not None and item is not False)
    return sorted(filter(None, texts))


def answer(request: HttpRequest, form: EditForm[Any], template: str, back: str, **context: Any) -> HttpResponse:
    """The form itself, or the way back once it is saved."""
    if not form.saved:
        return render(request, template, {"form": form, "back": back, **context})
    told = f"{form.what_was_saved()} is saved." if form.changes_something else "Nothing was changed."
    messages.success(request, told)
    return redirect(back)
