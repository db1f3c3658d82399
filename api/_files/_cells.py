"""When two texts mean the same: a column's name, a category or a missing value."""

import math
import re
import unicodedata

_WHOLE_NUMBER = re.compile(r"(?P<sign>[+-]?)0*(?P<digits>\d+)(\.0*)?")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")

MISSING = ("", "#n/a", "<na>", "?", "n/a", "na", "nan", "null")  # as `folded` gives them


def tidy(text: str) -> str:
    """`text` in one Unicode form, with single spaces between words and nothing unprintable."""
    words = " ".join(unicodedata.normalize("NFKC", text).split())
    return words if words.isprintable() else "".join(filter(str.isprintable, words))


def folded(text: str) -> str:
    """Equal for texts that differ only in letter case, spacing or Unicode form."""
    return tidy(text).casefold()


def name_key(name: str) -> str:
    """Equal for spellings of one column name, such as ``Hours per week`` and ``hours-per-week``."""
    return re.sub(r"(?<=\w)[ _-]+(?=\w)", "_", folded(name))


def category_key(text: str) -> str:
    """Equal for spellings of one category, such as ``Male`` and ``male.``, or 1 and ``1.0``."""
    text = folded(text)
    text = text.rstrip(".") or text
    if whole := _WHOLE_NUMBER.fullmatch(text):  # a long code would lose digits as a float
        negative = whole["sign"] == "-" and whole["digits"] != "0"
        return "-" * negative + whole["digits"]
    if _PLAIN_NUMBER.fullmatch(text) and math.isfinite(float(text)):
        return number_key(float(text))
    return text


def number_key(value: float) -> str:
    """The shortest text that gives back `value`."""
    return repr(float(value) + 0.0).removesuffix(".0")


def is_plain_number(text: str) -> bool:
    """Whether `text` is a number as programs write them, such as ``-1.5e3``."""
    return bool(_PLAIN_NUMBER.fullmatch(folded(text)))
