"""A feed as a `[[feeds]]` table. The configuration file and the admin pages both save through here."""

from typing import Any

from django.core.exceptions import ValidationError
from django.db import models, transaction

from cfedesk.infra import bus, secrets
from marketdata.feeds.models import Feed, FeedUnit, validate_password
from marketdata.tables import check_keys

FEED_KEYS: dict[str, type] = {
    "name": str,
    "protocol": str,
    "exchange": str,
    "underlyings": list,
    "enabled": bool,
    "interface": str,
    "gap_proxy": str,
    "session_sub_id": str,
    "username": str,
    "record": bool,
    "record_file_megabytes": int,
    "record_files": int,
}
UNIT_KEYS: dict[str, type] = {
    "unit": int,
    "addresses": list,
    "gap_addresses": list,
    "spin_server": str,
    "spin_session_sub_id": str,
}


@transaction.atomic
def apply_feed(table: dict[str, Any], stored: Feed | None = None) -> Feed:
    """Replace `stored`, or the feed of that name, or make a new one. A password left out stays as it is."""
    _check_keys(table, FEED_KEYS | {"password": str, "units": list})
    stored = stored or Feed.objects.filter(name=table.get("name", "")).first()
    feed = stored or Feed()
    for key in FEED_KEYS:
        setattr(feed, key, table.get(key, getattr(Feed(), key)))
    feed.underlyings = list(dict.fromkeys(str(each).strip().upper() for each in feed.underlyings))
    if "password" in table:
        _set_password(feed, table["password"])
    _clean(feed)
    units = [_unit_from(entry) for entry in table.get("units", [])]
    _check_units(feed, units)
    feed.save()
    feed.units.all().delete()
    for unit in units:
        unit.feed = feed
        unit.save()
    bus.wake(bus.STATUS_TOPIC)
    return feed


def export_feeds() -> list[dict[str, Any]]:
    return [feed_table(feed) for feed in Feed.objects.prefetch_related("units")]


def feed_table(feed: Feed) -> dict[str, Any]:
    """Return a feed's configuration table, all but the password."""
    return _filled(feed, FEED_KEYS) | {"units": [_filled(unit, UNIT_KEYS) for unit in feed.units.all()]}


def _filled(row: models.Model, keys: dict[str, type]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(row, key)) not in ("", [])}


def _check_keys(table: object, types: dict[str, type]) -> None:
    if not isinstance(table, dict):
        raise ValidationError("Write each feed as a [[feeds]] table, and each of its units as [[feeds.units]].")
    check_keys(table, types)


def _set_password(feed: Feed, password: str) -> None:
    if password:
        validate_password(password)
    try:
        unchanged = secrets.decrypt(feed.encrypted_password) == password
    except secrets.UnreadableSecret:
        unchanged = False
    # Each encryption differs, and the handler takes any difference as a reason to start again.
    if not unchanged:
        feed.encrypted_password = secrets.encrypt(password) if password else ""


def _unit_from(entry: Any) -> FeedUnit:
    _check_keys(entry, UNIT_KEYS)
    unit = FeedUnit(**entry)
    _clean(unit, exclude=["feed"], place=f"unit {unit.unit}, " if unit.unit else "")
    return unit


def _clean(row: models.Model, exclude: list[str] | None = None, place: str = "") -> None:
    try:
        row.full_clean(exclude=exclude)
    except ValidationError as error:
        faults = [f"{place}{key}: {text}" for key, texts in error.message_dict.items() for text in texts]
        raise ValidationError(faults) from None


def _check_units(feed: Feed, units: list[FeedUnit]) -> None:
    numbers = [unit.unit for unit in units]
    if not units:
        raise ValidationError("A feed needs at least one unit.")
    if len(set(numbers)) < len(numbers):
        raise ValidationError("The same unit is given twice.")
    alike = Feed.objects.filter(enabled=True, protocol=feed.protocol, exchange=feed.exchange).exclude(pk=feed.pk or 0)
    rival = FeedUnit.objects.filter(unit__in=numbers, feed__in=alike).first()
    if feed.enabled and rival:
        raise ValidationError(
            f"Feed '{rival.feed}' already carries unit {rival.unit}. Disable it, or give one feed all the addresses."
        )
    # Each would take the other's packets for its own, since a packet does not say which feed it is of.
    others = FeedUnit.objects.filter(unit__in=numbers, feed__enabled=True).exclude(feed_id=feed.pk or 0)
    taken = {(other.unit, address): other for other in others for address in (*other.addresses, *other.gap_addresses)}
    for unit in units:
        for address in (*unit.addresses, *unit.gap_addresses):
            if feed.enabled and (other := taken.get((unit.unit, address))):
                raise ValidationError(f"Feed '{other.feed}' already has its unit {unit.unit} at {address}.")
        if shared := set(unit.addresses) & set(unit.gap_addresses):
            raise ValidationError(f"Unit {unit.unit} has {min(shared)} as both a real-time and a gap address.")
        if feed.gap_proxy and not unit.gap_addresses:
            raise ValidationError(f"Unit {unit.unit} needs gap_addresses, where the gap proxy's answers arrive.")
    logs_in = feed.gap_proxy or any(unit.spin_server for unit in units)
    if logs_in and not (feed.session_sub_id and feed.username):
        raise ValidationError("A gap proxy or a spin server needs a session_sub_id and a username.")
