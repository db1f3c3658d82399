"""A profile, as a table, a dictionary and a plot."""

import os
from dataclasses import asdict, dataclass
from typing import Any

_FORMAT = {"format": "econ3s profile", "version": 1}
_AGREEMENT = 0.15
_METHOD = "the method's own step"
_CODE = {
    "python": "The loop ran as Python; starting it took",
    "compiled": "Compiling took",
    "loaded": "Loading compiled code took",
}
_HEADINGS = (
    *("kernel", "batch", "calls", "ms", "share", "ns/sample", "vectorised"),
    *("GB/s", "of memory", "of limit"),
)


@dataclass(frozen=True)
class Kernel:
    """One oracle call of a profile, on one kind of batch.

    Attributes
    ----------
    name : str
    batch : {"full", "minibatch", ""}
    calls, samples : int
        A call whose answer was already known, or zero, adds no samples.
    seconds, share : float
    vector_share : float or None
        Of its floating-point instructions; None for Python code.
    throughput, limit : float or None
        In bytes a second: the rows that it worked on, and a bare scan of data of the same size.
    """

    name: str
    batch: str
    calls: int
    samples: int
    seconds: float
    share: float
    vector_share: float | None
    throughput: float | None
    limit: float | None

    @property
    def nanoseconds_a_sample(self) -> float | None:
        return 1e9 * self.seconds / self.samples if self.samples else None


@dataclass(frozen=True)
class Profile:
    """Where the time of a run went. Print it for a table.

    Attributes
    ----------
    problem, method : str
    threads, iterations : int
    code : {"compiled", "loaded", "python"}
        Whether the loop was compiled now, was compiled before, or ran as Python.
    setup_seconds, compile_seconds : float
        Before the first step: laying out the data, and compiling or loading the loop.
    seconds : float
        The steps, with no clock inside the loop.
    kernels : tuple of Kernel
        Slowest first, from a second run of the same steps.
    method_seconds : float
        What that second run spent outside the kernels.
    memory_bandwidth : float
        Bytes a second that one thread reads from main memory.
    """

    problem: str
    method: str
    threads: int
    iterations: int
    code: str
    setup_seconds: float
    compile_seconds: float
    seconds: float
    method_seconds: float
    memory_bandwidth: float
    kernels: tuple[Kernel, ...]

    @property
    def parts_seconds(self) -> float:
        """The sum of the parts, to set against `seconds`."""
        return self.method_seconds + sum(kernel.seconds for kernel in self.kernels)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        kernels = [
            asdict(kernel) | {"nanoseconds_a_sample": kernel.nanoseconds_a_sample}
            for kernel in self.kernels
        ]
        return _FORMAT | asdict(self) | {"parts_seconds": self.parts_seconds, "kernels": kernels}

    def _table(self) -> list[dict[str, str]]:
        rows = []
        for kernel in self.kernels:
            cells = [kernel.name, kernel.batch, f"{kernel.calls:,}", f"{1e3 * kernel.seconds:.1f}"]
            cost, vectors = kernel.nanoseconds_a_sample, kernel.vector_share
            cells += [f"{kernel.share:.1%}", "" if cost is None else f"{cost:,.2f}"]
            cells += ["" if vectors is None else f"yes, {vectors:.0%}" if vectors else "no"]
            if (speed := kernel.throughput) and kernel.limit:
                cells += [f"{speed / 1e9:.2f}", f"{speed / self.memory_bandwidth:.1%}"]
                cells += [f"{speed / kernel.limit:.1%}"]
            rows.append(cells)
        own = self.method_seconds
        rows.append([_METHOD, "", "", f"{1e3 * own:.1f}", f"{own / self.parts_seconds:.1%}"])
        return [dict(zip(_HEADINGS, cells + [""] * len(_HEADINGS), strict=False)) for cells in rows]

    def __str__(self) -> str:
        rows = [dict(zip(_HEADINGS, _HEADINGS, strict=True)), *self._table()]
        widths = {key: max(len(row[key]) for row in rows) for key in _HEADINGS}
        align = dict.fromkeys(_HEADINGS, ">") | {"kernel": "<", "batch": "<"}
        table = ["  ".join(f"{row[k]:{align[k]}{widths[k]}}" for k in row).rstrip() for row in rows]
        ratio = self.parts_seconds / self.seconds
        doubt = " Too far apart to trust: run for longer, on a quiet machine."
        lines = [
            f"{self.method} on {self.problem}, {self.threads} thread{'s' * (self.threads > 1)}",
            f"Set-up took {self.setup_seconds:.2f} s. "
            f"{_CODE[self.code]} {self.compile_seconds:.2f} s.",
            f"{self.iterations:,} steps took {self.seconds:.3f} s, "
            f"{1e6 * self.seconds / self.iterations:,.1f} µs each.",
            "",
            *table,
            "",
            f"The parts add up to {ratio:.0%} of the run." + doubt * (abs(ratio - 1) > _AGREEMENT),
            f"One thread reads main memory at {self.memory_bandwidth / 1e9:.1f} GB/s. "
            "The limit is a bare scan of data of the same size.",
        ]
        return "\n".join(lines)

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw each part's time and throughput to a .png, .pdf or .svg file."""
        from econ3s.studies.plots import COLOURS, journal_style, legend_above, panels, save
        from econ3s.studies.text import plot_text

        labels = [f"{k.name}, {k.batch}".strip(", ") for k in self.kernels] + [_METHOD]
        seconds = [*(kernel.seconds for kernel in self.kernels), self.method_seconds]
        with journal_style():
            figure, ((times, speeds),) = panels(1, 2, height=0.28 * len(labels) + 0.7, sharey=True)
            bars = times.barh(
                labels, [1e6 * t / self.iterations for t in seconds], color=COLOURS[0]
            )
            times.bar_label(bars, [f"{t / self.parts_seconds:.0%}" for t in seconds], padding=2)
            times.set(xlabel="µs a step", title=plot_text(f"{self.method} on {self.problem}"))
            times.margins(x=0.15)
            times.invert_yaxis()
            for key, label, colour in (
                ("limit", "a bare scan of the same size", "#cccccc"),
                ("throughput", "the kernel", COLOURS[0]),
            ):
                widths = [(getattr(kernel, key) or 0) / 1e9 for kernel in self.kernels]
                speeds.barh(labels[:-1], widths, color=colour, label=label)
            speeds.axvline(self.memory_bandwidth / 1e9, color=COLOURS[1], label="main memory")
            speeds.set(xlabel="GB/s", xscale="log", title="throughput")
            legend_above(figure)
            save(figure, path)
