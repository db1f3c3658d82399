"""How much work a reproduction does."""

from dataclasses import dataclass, replace

from econ3s.paper_figures.protocol._names import COMPARED, FAIRNESS, PAPER, STOCHASTIC
from econ3s.studies.sweeps import Instance


@dataclass(frozen=True)
class Budget:
    """Spider steps are those of 3S-Econ-S, which cost far less than other methods' steps."""

    name: str

    # Problems 1 and 2. The paper's own run, from its start or with seed 0, may go on to its caps.
    passes: dict[str, int]  # the caps on DP(g), as the paper counts it, by kind of problem
    most_spider_steps: int  # our cap on 3S-Econ-S, which `passes` would let run for hours
    steps: dict[str, int]  # the limit on every other run, by instance
    spider_steps: int
    starts: dict[str, int]  # of a deterministic method, by instance
    seeds: int  # of a stochastic one
    tuning_steps: int
    records: int  # a decade; half as many for a stochastic method
    svios: int  # a decade, while SVio is far from its threshold

    # Problem 3.
    images: str
    image_steps: dict[str, int]  # by method
    image_starts: int

    # The sweeps over β and ν, and over the loss cap.
    sweep_steps: int
    sweep_starts: int
    sweep_svios: int  # a decade
    slacks: tuple[float, ...]  # the loss caps, as shares above Φ*
    slack_steps: int
    slack_seeds: int

    most_trials: int = 60
    stride: int = 1
    most_auto_steps: int | None = None
    in_full: tuple[tuple[str, str, str], ...] = ()  # lines that get the full budget all the same

    @property
    def is_reduced(self) -> bool:
        return self.name != "full"

    @property
    def mark(self) -> str:
        """What every output says about the work behind it."""
        if not self.is_reduced:
            return "Full budget: the paper's caps on data passes, and MNIST."
        rows = "" if self.stride == 1 else f", 1 row in {self.stride}"
        return (
            f"Reduced budget ({self.name}): shorter runs and tuning than the paper's{rows}, "
            "and 8 × 8 digits in place of MNIST."
        )

    def instance(self, name: str) -> Instance:
        return Instance(name, self.stride)

    def of_line(self, name: str, protocol: str, method: str) -> "Budget":
        return FULL if (name, protocol, method) in self.in_full else self


FULL = Budget(
    name="full",
    passes={"roc": 200_000, "parity": 720_000},
    most_spider_steps=1_000_000,
    steps={"roc-a9a": 20_000, "roc-compas": 30_000, "parity-a9a": 10_000, "parity-compas": 20_000},
    spider_steps=100_000,
    starts={"roc-a9a": 9, "roc-compas": 9, "parity-a9a": 6, "parity-compas": 6},
    seeds=9,
    tuning_steps=5_000,
    records=48,
    svios=6,
    images="np-mnist",
    # About the same time for each, in whole inner loops of an IPP.
    image_steps={
        "ssg": 180,
        "ipp-ssg": 200,
        "ipp-conex": 100,
        "3s-econ-d": 150,
        "3s-econ-s": 8_000,
    },
    image_starts=6,
    sweep_steps=5_000,
    sweep_starts=6,
    sweep_svios=4,
    slacks=(0.001, 0.002, 0.004, 0.007, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07),
    slack_steps=10_000,
    slack_seeds=1,
)
DEFAULT = replace(
    FULL,
    name="default",
    passes={"roc": 10_000, "parity": 10_000},
    most_spider_steps=30_000,
    steps=dict.fromkeys(FAIRNESS, 3_000),
    spider_steps=30_000,
    starts=dict.fromkeys(FAIRNESS, 1),
    seeds=1,
    tuning_steps=200,
    most_trials=13,
    svios=4,
    images="np-digits",
    image_starts=1,
    slacks=(0.001, 0.004, 0.015, 0.03, 0.06),
    slack_steps=5_000,
    # The runs behind the paper's headline, that 3S-Econ-S needs 108 to 466 times fewer passes.
    in_full=tuple(
        (name, PAPER, method)
        for name in ("roc-a9a", "roc-compas", "parity-a9a")
        for method in STOCHASTIC
    ),
)
TINY = Budget(
    name="tiny",
    passes={"roc": 400, "parity": 400},
    most_spider_steps=400,
    steps=dict.fromkeys(FAIRNESS, 100),
    spider_steps=200,
    starts=dict.fromkeys(FAIRNESS, 1),
    seeds=2,
    tuning_steps=10,
    most_trials=12,
    records=12,
    svios=1,
    images="np-digits",
    image_steps=dict.fromkeys(COMPARED, 100),
    image_starts=1,
    sweep_steps=300,
    sweep_starts=1,
    sweep_svios=1,
    slacks=(0.001, 0.06),
    slack_steps=300,
    slack_seeds=2,
    stride=10,
    most_auto_steps=300,
)
