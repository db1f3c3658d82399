"""Numbers as people write them. Python's `float` rounds every one, so each is read exactly."""

import math
import re
from collections.abc import Iterable

from econ3s._files._cells import tidy

MARKS = (".", ",")

_CURRENCY_CODES = (
    "AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|INR|JPY|KRW|MXN|NOK|NZD|PLN|RMB|SEK|SGD|USD|ZAR"
)
_CURRENCY = rf"([A-Z]{{0,2}}\$|[£¥\u20a0-\u20c0]|{_CURRENCY_CODES}|kr\.?|Rs\.?|zł|Kč)"
_MONEY = re.compile(_CURRENCY)
_THOUSANDS = {".": ", '’", ",": ". '’"}
_WRITTEN_NUMBER = {
    decimal: re.compile(
        rf"(?P<before>[+-]?({_CURRENCY} ?)?[+(-]?({_CURRENCY})? ?)"
        rf"(?P<digits>(\d+|[1-9]\d{{0,2}}([{marks}]\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})"
        rf"([{decimal}]\d*)?|[{decimal}]\d+)"
        rf"(?P<exponent>([eE][+-]?\d+)?)"
        rf"(?P<after> ?(%|{_CURRENCY})?\)?)"
    )
    for decimal, marks in _THOUSANDS.items()
}
_EITHER_WAY = re.compile(r"\D*[1-9]\d{0,2}[.,]\d{3}\D*")
_ENOUGH_VOTES = 200


def parse_number(text: str, decimal: str) -> float:
    """The number that `text` spells with this decimal mark, or NaN if it spells none."""
    if "_" not in text and (decimal == "." or "." not in text):
        try:
            return float(text.replace(decimal, "."))
        except ValueError:
            pass
    match = _WRITTEN_NUMBER[decimal].fullmatch(tidy(text).replace("−", "-"))
    if match is None:
        return math.nan
    before, after = match["before"], match["after"]
    digits = re.sub(f"[{_THOUSANDS[decimal]}]", "", match["digits"]).replace(",", ".")
    signs = [sign for sign in before if sign in "+-("]
    if len(signs) > 1 or ("(" in before) != (")" in after) or digits.count(".") > 1:
        return math.nan
    value = float(digits + match["exponent"])
    if signs in (["-"], ["("]):  # accounts put a negative amount in brackets
        value = -value
    return value / 100 if "%" in after else value


def is_number(text: str) -> bool:
    """Whether `text` spells a number with either decimal mark."""
    return any(math.isfinite(parse_number(text, decimal)) for decimal in MARKS)


def currency(text: str) -> str | None:
    """The currency sign or code in a written number."""
    found = _MONEY.search(tidy(text))
    return found[0] if found else None


def reads_either_way(text: str) -> bool:
    """Whether `text` is a different number under each decimal mark, as ``1,234`` is."""
    return bool(_EITHER_WAY.fullmatch(text)) and is_number(text)


def shown_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark under which more of `texts` are numbers, if they are numbers at all."""
    votes = dict.fromkeys([*MARKS, None], 0)
    for text in texts:
        if ("." not in text and "," not in text) or not any(map(str.isdecimal, text)):
            continue
        if _EITHER_WAY.fullmatch(text):
            continue
        fitting = [mark for mark in MARKS if not math.isnan(parse_number(text, mark))]
        if len(fitting) < 2:
            votes[fitting[0] if fitting else None] += 1
        if sum(votes.values()) == _ENOUGH_VOTES:
            break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
