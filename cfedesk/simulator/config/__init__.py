"""The exchange's configuration file."""

import ipaddress
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

import tomli_w
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from cfedesk.protocols.text import decode_unicode
from cfedesk.simulator.config.us_options import EXCHANGES, OptionsAttributes
from cfedesk.simulator.errors import ExchangeError

MAX_CONFIG_BYTES = 1 << 20
PREVENT_MATCH = r"^([NOB][FM][0-9A-Za-z]?|[NOB]?N)?$"
_PRIVATE_GROUPS = ipaddress.ip_network("239.0.0.0/8")
_BOE_KINDS, _FIX_KINDS = ("order", "quote", "purge"), ("order", "purge", "drop", "odrop")
_UNLIMITED = 10**9
_FEED_UNITS = {"pitch": (1, 2), "cfe-options-pitch": (1,)}
_SESSION_KEYS = (
    "kind",
    "revision",
    "sites",
    "session_id",
    "session_sub_id",
    "password",
    "enabled",
    "target_comp_id",
    "target_sub_id",
    "concatenate_comp_ids",
    "microsecond_timestamps",
)


def split_address(address: str) -> tuple[str, int]:
    match = re.fullmatch(r"([A-Za-z0-9_-]{1,63}(?:\.[A-Za-z0-9_-]{1,63})*):([0-9]{1,5})", address)
    if match is None or not 0 < int(match[2]) < 65536:
        raise ValueError(f"{address[:60]!r} is not an address: write host:port, like 127.0.0.1:19001")
    return match[1], int(match[2])


def _address(address: str) -> str:
    host, _ = split_address(address)
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return address
    if number.is_multicast and number not in _PRIVATE_GROUPS:
        raise ValueError(f"{host} is not a private multicast group: choose one in {_PRIVATE_GROUPS}")
    return address


def like(pattern: str, words: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"write {words}")
        return text

    return AfterValidator(check)


Address = Annotated[str, AfterValidator(_address)]
OptionalAddress = Annotated[str, AfterValidator(lambda address: address and _address(address))]
Efid = Annotated[str, like("[A-Za-z0-9]{1,4}", "1 to 4 letters or digits")]
LoginName = Annotated[str, like("[!-~]{1,4}", "1 to 4 ASCII characters, with no space")]
CompId = Annotated[str, like("[!-~]{1,16}", "1 to 16 ASCII characters, with no space")]
PortName = Annotated[str, like(r"[^\x00-\x1f\x7f-\x9f]{1,64}", "1 to 64 printable characters")]
Password = Annotated[str, like("[ -~]{1,10}", "1 to 10 ASCII characters"), Field(repr=False)]
RestateAt = Literal["startup", "reload"]
CancelScope = Literal["all", "day", "none"]
Unit = Annotated[Literal[1, 2], BeforeValidator(lambda unit: int(unit) if unit in ("1", "2") else unit)]
FeedUnit = Annotated[Literal[1, 2, 3], BeforeValidator(lambda unit: int(unit) if unit in ("1", "2", "3") else unit)]
FeedProtocol = Literal["pitch", "cfe-options-pitch", "us-options-top", "us-options-complex-top"]


class Model(BaseModel):
    """A frozen model that refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class PortConfig(OptionsAttributes, Model):
    """A port and its attributes, with the specifications' defaults. It ignores those that its protocol lacks."""

    name: PortName
    protocol: Literal["boe3", "fix", "boe2-cfe", "boe2-options"] = "boe3"
    kind: Literal["order", "quote", "purge", "drop", "odrop"] = "order"
    unit: Annotated[Literal[0, 1, 2], BeforeValidator(lambda unit: int(unit) if unit in ("0", "1", "2") else unit)] = 1
    """Only a BOEv3 port keeps to one. Any other may have 0."""
    revision: Literal["1.1", "1.0"] = "1.1"
    addresses: tuple[Address, ...] = Field(min_length=1, max_length=2)
    dr_address: OptionalAddress = ""
    session_id: CompId
    session_sub_id: CompId
    password: Annotated[str, like("[ -~]{0,10}", "1 to 10 ASCII characters"), Field(repr=False)] = ""
    enabled: bool = True
    allowed_efids: tuple[Efid, ...] = ()
    default_efid: Annotated[str, like("[A-Za-z0-9]{0,4}", "up to 4 letters or digits")] = ""
    cancel_on_disconnect: CancelScope = "all"
    cancel_on_reject: bool = False
    cancel_on_me_disconnect: CancelScope = "all"
    cancel_on_drop_disconnect: CancelScope = "none"
    carried_order_restatements: bool = True
    default_prevent_match: Annotated[str, like(PREVENT_MATCH, "N, O or B, then F or M, then a group if any")] = ""
    default_handling_instruction: Literal["W", "Y", "C", "G", "H", "D"] = "Y"
    max_order_size: int = Field(25_000, ge=1, le=999_999)
    reject_on_drop_disconnect: bool = False
    drop_timeout: float = Field(30, ge=0, le=86_400)
    message_rate: int | None = Field(None, ge=1)
    quote_country: Annotated[str, like("[A-Z]{2}", "two capital letters, like US")] = "US"
    keep_day_orders_on_holidays: bool = True
    symbol_message_rate: int | None = Field(None, ge=1)
    send_trade_breaks: bool = False

    target_comp_id: CompId = "CFE"
    target_sub_id: Literal["TEST", "PROD"] = "TEST"
    concatenate_comp_ids: bool = False
    service_bureau: bool = False
    unique_wash_exec_ids: bool = False
    second_liquidity_character: bool = False
    microsecond_timestamps: bool = False
    echo_order_type: bool = False
    echo_capacity: bool = False
    report_mtp_fields: bool = False
    heartbeat_interval: int | None = Field(None, ge=5, le=300)
    symbology: Literal["mapped", "expiration"] | None = None
    """Like the interval, it is the client's choice, and serves only the desk configuration that is printed."""

    covers: tuple[PortName, ...] = Field((), max_length=100)
    """The ports that a drop port copies. With none, all of them, and the firm's other systems."""
    send_orig_comp_ids: bool = False
    send_account: bool = False
    send_order_type: bool = False

    @model_validator(mode="before")
    @classmethod
    def _suits_its_market(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        if values.get("protocol") != "boe2-options":
            return values | {"exchange": ""}
        return {"carried_order_restatements": False} | values | {"exchange": str(values.get("exchange", "")).upper()}

    @model_validator(mode="after")
    def _follows_the_rules(self) -> Self:
        if self.kind == "quote" and "none" in (self.cancel_on_disconnect, self.cancel_on_me_disconnect):
            raise ValueError("a quote port must cancel all or day orders on a disconnect")
        if self.rate_limit > self._highest_rate:
            raise ValueError(f"message_rate is at most {self._highest_rate} on {self.kind} ports")
        if self.kind not in (kinds := _FIX_KINDS if self.protocol == "fix" else _BOE_KINDS):
            raise ValueError(f"the kinds of {self.protocol} port are {', '.join(kinds)}")
        if self.protocol == "boe2-options" and not self.exchange:
            raise ValueError(f"exchange: a boe2-options port is at one of {', '.join(EXCHANGES)}")
        if self.protocol == "boe3" and not self.unit:
            raise ValueError("unit: a boe3 port is on unit 1 or 2")
        if self.protocol != "fix":
            for key, most in (("session_id", 4), ("session_sub_id", 4), ("password", 10)):
                if not 1 <= len(getattr(self, key)) <= most:
                    raise ValueError(f"{key}: write 1 to {most} ASCII characters")
        return self

    @property
    def _highest_rate(self) -> int:
        if self.exchange:
            return _UNLIMITED if self.kind == "quote" else 5_000
        return 10_000 if self.kind == "quote" else 3_000

    @property
    def is_drop(self) -> bool:
        return self.kind in ("drop", "odrop")

    def replaces(self, other: "PortConfig") -> bool:
        """Whether it is another port altogether, which keeps neither the orders nor the sequences."""
        moved = self.exchange != other.exchange or (self.protocol == "boe3" and self.unit != other.unit)
        return moved or self.protocol != other.protocol

    def starts_another_session(self, other: "PortConfig") -> bool:
        return any(getattr(self, key) != getattr(other, key) for key in _SESSION_KEYS)

    @property
    def rate_limit(self) -> int:
        return self.message_rate or self._highest_rate

    @property
    def sites(self) -> dict[str, str]:
        """Its addresses, by their letters."""
        return dict(zip("AB", self.addresses, strict=False)) | ({"C": self.dr_address} if self.dr_address else {})


class FeedConfig(Model):
    """One unit's feed: its addresses, its recovery servers and their credentials."""

    protocol: FeedProtocol = "pitch"
    exchange: Annotated[Literal["", "BZX", "C1", "C2", "EDGX"], BeforeValidator(lambda name: str(name).upper())] = ""
    unit: FeedUnit
    addresses: tuple[Address, ...] = Field(min_length=1, max_length=2)
    gap_addresses: tuple[Address, ...] = Field((), max_length=2)
    spin_address: OptionalAddress = ""
    gap_proxy_address: OptionalAddress = ""
    username: LoginName = "TEST"
    session_sub_id: LoginName = "0001"
    password: Password = "TESTING"
    variance_block: bool = False

    @model_validator(mode="after")
    def _can_retransmit(self) -> Self:
        if self.gap_proxy_address and not self.gap_addresses:
            raise ValueError("a gap_proxy_address needs gap_addresses to send to")
        return self

    @model_validator(mode="after")
    def _suits_its_protocol(self) -> Self:
        if self.protocol.startswith("us-") != bool(self.exchange):
            raise ValueError(f"exchange: a US options feed, and no other, is of one of {', '.join(EXCHANGES)}")
        if self.unit not in (units := _FEED_UNITS.get(self.protocol, (1, 2, 3))):
            raise ValueError(f"unit: a {self.protocol} feed is of unit {' or '.join(map(str, units))}")
        return self

    @property
    def source(self) -> str:
        """What its units share, such as "C1 us-options-top". It is empty for the futures feed."""
        return "" if self.protocol == "pitch" else f"{self.exchange} {self.protocol}".strip()


class ExchangeConfig(Model):
    """The whole configuration of a paper exchange."""

    state_dir: Path | None = None
    """With none, nothing outlives the exchange."""
    control_socket: Path | None = None
    quiet_market: bool = False
    seed: int | None = None
    start_on_previous_day: bool = False
    """A new exchange then opens on the previous business day, and its first restart brings it to today."""
    reload_after: float = Field(default=0, ge=0, le=86_400)
    """Seconds from a restart until carried orders return to the book. With 0, a restart opens at once."""
    open_after: float = Field(default=10, ge=0, le=86_400)
    """Seconds from that reload until the opening."""
    restate_at: RestateAt = "startup"
    ports: tuple[PortConfig, ...] = ()
    feeds: tuple[FeedConfig, ...] = ()

    @model_validator(mode="after")
    def _nothing_is_given_twice(self) -> Self:
        servers = [address for port in self.ports for address in port.sites.values()]
        servers += [address for feed in self.feeds for address in (feed.spin_address, feed.gap_proxy_address)]
        named = [f"the port {port.name}" for port in self.ports]
        named += [f"the {feed.source} feed of unit {feed.unit}".replace("  ", " ") for feed in self.feeds]
        named += [f"the address {address}" for address in servers if address]
        if repeated := [name for name, count in Counter(named).items() if count > 1]:
            raise ValueError(f"{repeated[0]} is given twice")
        return self

    def feeds_of(self, protocol: str, exchange: str = "") -> list[FeedConfig]:
        return [feed for feed in self.feeds if (feed.protocol, feed.exchange) == (protocol, exchange)]

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))


M = TypeVar("M", bound=BaseModel)


def validated(model: type[M], values: Any) -> M:
    """Build a model, or name the first thing wrong. Values are left out of the message, since one may be a password."""
    try:
        return model.model_validate(values)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        place = ".".join(str(part + 1) if isinstance(part, int) else repr(part[:40])[1:-1] for part in first["loc"])
        cause = "there is no such key" if first["type"] == "extra_forbidden" else first["msg"]
        raise ExchangeError(f"{place}: {cause.removeprefix('Value error, ')}".removeprefix(": ")) from None


def load_config(path: Path) -> ExchangeConfig:
    """Read a file. The paths in it are taken from its own folder."""
    with path.open("rb") as file:
        raw = file.read(MAX_CONFIG_BYTES + 1)
    if len(raw) > MAX_CONFIG_BYTES:
        raise ExchangeError(f"{path} is larger than a configuration may be (1 MB)")
    try:
        config = validated(ExchangeConfig, tomllib.loads(decode_unicode(raw)))
    except UnicodeDecodeError:
        raise ExchangeError(f"{path} is not UTF-8 text") from None
    except (tomllib.TOMLDecodeError, RecursionError, ExchangeError) as error:
        raise ExchangeError(f"{path}: {error}") from None
    paths = {"state_dir": config.state_dir, "control_socket": config.control_socket}
    return config.model_copy(update={key: path.parent / given.expanduser() for key, given in paths.items() if given})
