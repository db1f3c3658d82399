"""Grids of options. A point of a grid has a whole-number place on each of its axes."""

import math
from dataclasses import dataclass
from typing import Any

Options = dict[str, Any]


@dataclass(frozen=True)
class Listed:
    """An option with a fixed list of values, all of which are tried."""

    name: str
    values: tuple[Any, ...]

    @property
    def first(self) -> tuple[int, ...]:
        return tuple(range(len(self.values)))

    def options(self, place: int) -> Options:
        return {self.name: self.values[place]}

    def beside(self, place: int) -> list[int]:
        return []

    def is_end(self, place: int) -> bool:
        """Flags and lone values have no outside."""
        ordered = len(self.values) > 1 and not isinstance(self.values[0], bool | str)
        return ordered and place in (0, len(self.values) - 1)


@dataclass(frozen=True)
class Ladder:
    """Options that are scaled together, by 1, 3, 10, 30, … or by 1, 10, 100, …, both ways.

    Attributes
    ----------
    centres
        Each option's value at place 0. A whole number stays whole.
    first
        The places that are tried at first.
    per_decade
        2 or 1.
    lowest, highest
        The places past which it does not grow.
    """

    centres: dict[str, float]
    first: tuple[int, ...] = (0,)
    per_decade: int = 2
    lowest: float = -math.inf
    highest: float = math.inf

    @property
    def name(self) -> str:
        return next(iter(self.centres))

    def options(self, place: int) -> Options:
        factor = float(f"{10 ** (place / self.per_decade):.0e}")
        return {
            name: round(centre * factor)
            if isinstance(centre, int)
            else float(f"{centre * factor:.3g}")
            for name, centre in self.centres.items()
        }

    def beside(self, place: int) -> list[int]:
        return [other for other in (place - 1, place + 1) if self.lowest <= other <= self.highest]

    def is_end(self, place: int) -> bool:
        return place in (self.lowest, self.highest)


Grid = tuple[Listed | Ladder, ...]
