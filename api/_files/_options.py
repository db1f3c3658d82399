"""What the user, or a model, tells the reader about a file."""

from collections.abc import Sequence
from dataclasses import dataclass

EXAMPLE = "example:compas"  # stands for a file, and means the COMPAS data that ships


@dataclass
class Reading:
    """How a training file was read, as its model stores it.

    `header` has the rows of the header as written. It is empty if there was no header, and None
    if the model does not say.
    """

    encoding: str | None
    header: list[list[str]] | None


@dataclass(frozen=True)
class ReadOptions:
    """The command line's options for a file. Whatever is None is worked out from the contents.

    `skip_lines` holds ranges of line numbers. `missing` and `not_missing` hold ``TOKEN`` or
    ``COLUMN=TOKEN``. `known_names` are expected among the columns, and help to find the header.
    `training` is set when the file is for a model to predict.
    """

    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None
    skip_lines: Sequence[range] = ()
    header: bool | None = None
    names: Sequence[str] = ()
    decimal: str | None = None
    missing: Sequence[str] = ()
    not_missing: Sequence[str] = ()
    known_names: Sequence[str] = ()
    training: Reading | None = None

    def skips(self, line: int) -> bool:
        """Whether the line with this number is to be skipped."""
        return any(line in lines for lines in self.skip_lines)
