"""Dealings with the user's machine that every layer shares: files and locks."""

from econ3s.kernels.host._archive import PathLike, read_archive, write_archive
from econ3s.kernels.host._files import atomic_write, cache_folder
from econ3s.kernels.host._locks import cached_attribute, held_across_forks
