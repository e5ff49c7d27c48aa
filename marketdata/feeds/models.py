"""Models of a feed's configuration."""

import ipaddress
import re

from django.core.exceptions import ValidationError
from django.core.validators import MaxValueValidator, MinValueValidator, RegexValidator
from django.db import models

from cfedesk.infra.addresses import split_address, validate_address
from cfedesk.protocols.options_feeds.protocols import PITCH, PROTOCOLS, US_PROTOCOLS
from marketdata.instruments.markets import US_EXCHANGES

SIDE_NAMES = ("A", "B", "Secondary")
_MOST_UNDERLYINGS = 2000
_UNDERLYING = re.compile(r"[A-Z0-9][A-Z0-9./]{0,7}")

_validate_name = RegexValidator(
    r"\A[A-Za-z0-9][A-Za-z0-9 ._-]*\Z", "A feed's name is letters, digits, spaces, points, hyphens and underscores."
)
_validate_login_id = RegexValidator(r"\A[A-Za-z0-9]{1,4}\Z", "It is up to 4 letters and digits.")
validate_password = RegexValidator(r"\A[!-~]{1,10}\Z", "A feed's password is up to 10 ASCII characters, with no space.")


def validate_udp_addresses(addresses: object) -> None:
    if not isinstance(addresses, list) or not all(isinstance(address, str) for address in addresses):
        raise ValidationError('Give a list of addresses, like ["239.255.0.1:30001"].')
    if len(addresses) > len(SIDE_NAMES):
        raise ValidationError("Give at most three addresses: A, B and the secondary site.")
    if len(set(addresses)) < len(addresses):
        raise ValidationError("The same address is given twice.")
    for address in addresses:
        try:
            ipaddress.IPv4Address(split_address(address)[0])
        except ValueError:
            raise ValidationError(f"'{address}' must be an IPv4 address and a port, like 239.255.0.1:30001.") from None


def validate_underlyings(underlyings: object) -> None:
    if not isinstance(underlyings, list) or len(underlyings) > _MOST_UNDERLYINGS:
        raise ValidationError(f'Give a list of at most {_MOST_UNDERLYINGS:,} symbols, like ["VIX", "SPX"].')
    for underlying in underlyings:
        if not (isinstance(underlying, str) and _UNDERLYING.fullmatch(underlying)):
            raise ValidationError(f"'{str(underlying)[:40]}' is not a symbol like VIX: up to 8 letters and digits.")


class Feed(models.Model):
    """A multicast feed: its units, and the login that its gap proxy and spin servers take."""

    name = models.CharField(max_length=32, unique=True, validators=[_validate_name])
    protocol = models.CharField(max_length=24, choices=PROTOCOLS, default=PITCH)
    exchange = models.CharField(
        max_length=4,
        blank=True,
        choices={name: name for name in US_EXCHANGES},
        help_text="For a US options feed: whose market it is.",
    )
    underlyings = models.JSONField(
        default=list,
        blank=True,
        validators=[validate_underlyings],
        help_text="For an options feed: those to keep, like VIX, SPX. Empty keeps all that its units carry.",
    )
    enabled = models.BooleanField(default=True)
    interface = models.GenericIPAddressField(
        protocol="IPv4", default="127.0.0.1", help_text="This machine's address on the network that carries the feed."
    )
    gap_proxy = models.CharField(
        max_length=255, blank=True, validators=[validate_address], help_text="host:port of the Gap Request Proxy."
    )
    session_sub_id = models.CharField(max_length=4, blank=True, validators=[_validate_login_id])
    username = models.CharField(max_length=4, blank=True, validators=[_validate_login_id])
    encrypted_password = models.TextField(blank=True, editable=False)
    record = models.BooleanField(default=False, help_text="Keep every packet in rotating pcap files.")
    record_file_megabytes = models.PositiveIntegerField(
        default=100, validators=[MinValueValidator(1), MaxValueValidator(100_000)]
    )
    record_files = models.PositiveIntegerField(
        default=20,
        validators=[MinValueValidator(1), MaxValueValidator(100_000)],
        help_text="The oldest file is deleted when there are more.",
    )

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    @property
    def lease_name(self) -> str:
        return f"feed:{self.pk}"

    @property
    def venue(self) -> str:
        """What its unit numbers are unique within. Empty for CFE's futures."""
        return "" if self.protocol == PITCH else f"{self.protocol}:{self.exchange}"

    def clean(self) -> None:
        if self.protocol in US_PROTOCOLS and not self.exchange:
            raise ValidationError({"exchange": f"A US options feed needs one of {', '.join(US_EXCHANGES)}."})
        if self.exchange and self.protocol not in US_PROTOCOLS:
            raise ValidationError({"exchange": "Only a US options feed has one. Choose its protocol, or leave it out."})
        if self.underlyings and self.protocol == PITCH:
            raise ValidationError({"underlyings": "Only an options feed has them. The futures feed keeps everything."})


class FeedUnit(models.Model):
    """One matching unit of a feed, and its addresses."""

    feed = models.ForeignKey(Feed, models.CASCADE, related_name="units")
    unit = models.PositiveSmallIntegerField(validators=[MinValueValidator(1), MaxValueValidator(255)])
    addresses = models.JSONField(validators=[validate_udp_addresses], help_text="A, then B, then the secondary site.")
    gap_addresses = models.JSONField(
        default=list, blank=True, validators=[validate_udp_addresses], help_text="Where retransmissions arrive."
    )
    spin_server = models.CharField(max_length=255, blank=True, validators=[validate_address], help_text="host:port")
    spin_session_sub_id = models.CharField(
        max_length=4, blank=True, validators=[_validate_login_id], help_text="Empty uses the feed's."
    )

    class Meta:
        ordering = ["unit"]
        constraints = [models.UniqueConstraint(fields=["feed", "unit"], name="one_row_per_feed_unit")]
