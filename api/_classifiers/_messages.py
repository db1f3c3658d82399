"""The estimators' warning class, and wording that several messages share."""

import warnings
from collections.abc import Iterable, Mapping

FEW_ROWS = 30
_MOST_LISTED = 20


class ClassifierWarning(UserWarning):
    """A fitted classifier misses its bound, is constant, or may not keep it on new rows."""


def issue(messages: Iterable[str]) -> None:
    """Warn of each message, in the name of whoever called the caller."""
    for message in messages:
        warnings.warn(message, ClassifierWarning, stacklevel=3)


def listed(items: Iterable[str]) -> str:
    """The items with commas between them. A long list is cut, and says by how many."""
    items = list(items)
    shown = ", ".join(items[:_MOST_LISTED])
    hidden = len(items) - _MOST_LISTED
    return f"{shown} and {hidden:,} more" if hidden > 0 else shown


def few_rows(sizes: Mapping[str, float], remedy: str) -> list[str]:
    """A message, if needed, that names the rates with too few effective rows behind them."""
    few = [f"{name} ({size:.0f})" for name, size in sizes.items() if round(size) < FEW_ROWS]
    if not few:
        return []
    return [
        f"Fewer than {FEW_ROWS} training rows stand behind {listed(few)}. A bound met on so few "
        f"says little about new data and can cost much accuracy; {remedy}, or collect more rows."
    ]
