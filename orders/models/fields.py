"""What the exchange allows in the fields that accounts, users, ports and orders share."""

from django.core.validators import RegexValidator

CAPACITIES = {"F": "Firm", "C": "Customer"}
NO_MATCH_PREVENTION = "NN"
UNLIMITED = "unlimited"
CTI_CODES = {
    "1": "1: an individual member's own account",
    "2": "2: a member firm's proprietary account",
    "3": "3: another individual member's account",
    "4": "4: any other, such as a customer",
}
OPEN_CLOSE = {"O": "Open", "C": "Close", "N": "None"}
HANDLING_INSTRUCTIONS = {
    "Y": "Electronic",
    "W": "Desk (high touch)",
    "C": "Vendor platform, billed by the executing broker",
    "G": "Sponsored access",
    "H": "Premium algorithm provider",
    "D": "Other",
}


def _pattern(pattern: str, message: str) -> RegexValidator:
    return RegexValidator(rf"\A{pattern}\Z", message)


def visible(most: int) -> RegexValidator:
    return _pattern(rf"[!-~]{{1,{most}}}", f"It is up to {most} ASCII characters, with no space.")


validate_efid = _pattern(r"[A-Za-z]{1,4}", "An EFID is up to 4 letters.")
validate_account_name = _pattern(r"[ -~]{1,16}", "An account is up to 16 ASCII characters.")
validate_clearing_account = _pattern(
    r"(?!.*[,;|])[ -~]{1,4}", "A clearing account is up to 4 ASCII characters, with no comma, semicolon or pipe."
)
validate_operator_id = _pattern(
    r"(?!.*[,;|])[!-~]{3,18}", "An operator id is 3 to 18 ASCII characters, with no space, comma, semicolon or pipe."
)
validate_country = _pattern(r"[A-Z]{2}", "A country is its two-letter ISO 3166 code, such as US.")
validate_frequent_trader_id = _pattern(r"[A-Za-z0-9]{1,6}", "A frequent trader id is up to 6 letters and digits.")
validate_session_id = _pattern(r"[A-Za-z0-9]{1,4}", "It is up to 4 letters and digits.")
validate_comp_id = _pattern(r"[A-Za-z0-9]{1,16}", "It is up to 16 letters and digits.")
validate_mpid = _pattern(r"[A-Za-z]{1,4}", "An MPID is up to 4 letters.")
validate_session_password = _pattern(r"[!-~]{1,10}", "A port's password is up to 10 ASCII characters, with no space.")
validate_prevent_match = _pattern(
    r"[NOB][FMN][A-Za-z0-9]?",
    "Match trade prevention is N, O or B (cancel the newest, the oldest or both), then F, M or N (by firm, "
    "by EFID or none), then an optional letter or digit for the trading group.",
)
validate_options_prevent_match = _pattern(
    r"[NOBSDd][FM][A-Za-z0-9]?",
    "Match trade prevention is N, O, B or S (cancel the newest, the oldest, both or the smallest) or D or d "
    "(decrement), then F or M (by firm or by EFID), then an optional letter or digit for the trading group.",
)


def prevent_match_as_meant(typed: str) -> str:
    """Return the value in capitals, but for the modifier d and the trading group, whose case has meaning."""
    if typed.casefold() in ("none", "off"):
        return NO_MATCH_PREVENTION
    return (typed[:1] if typed[:1] == "d" else typed[:1].upper()) + typed[1:2].upper() + typed[2:]
