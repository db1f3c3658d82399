"""How much work a reproduction does."""

from dataclasses import dataclass, replace

from econ3s.studies.sweeps import Instance


@dataclass(frozen=True)
class Budget:
    name: str
    tuning_steps: int
    sweep_steps: int  # of each run in the sweep of β and ν
    passes: dict[str, int]  # the cap on DP(g), as the paper counts it, by kind of problem
    most_spider_steps: int  # our own cap on 3S-Econ-S, which `passes` would let run for hours
    plotted_spider_steps: int
    images: str
    image_steps: int
    image_spider_steps: int
    svio_per_decade: int
    slacks: tuple[float, ...]  # the loss caps of the trade-off curve, as shares above Φ*
    seeds: tuple[int, ...] = (0, 1, 2, 3, 4)
    stride: int = 1
    most_auto_steps: int | None = None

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
            f"Reduced budget ({self.name}): shorter runs than the paper's{rows}, "
            "and 8 × 8 digits in place of MNIST."
        )

    def instance(self, name: str, slack: float | None = None) -> Instance:
        return Instance(name, self.stride, slack)

    def tuning_instance(self, instance: Instance) -> Instance:
        """Grids on all of MNIST would take longer than everything else together."""
        if instance.name == "np-mnist":
            return replace(instance, stride=max(30, instance.stride))
        return instance


FULL = Budget(
    name="full",
    tuning_steps=5_000,
    sweep_steps=20_000,
    passes={"roc": 200_000, "parity": 720_000},
    most_spider_steps=1_000_000,
    plotted_spider_steps=100_000,
    images="np-mnist",
    image_steps=600,
    image_spider_steps=15_000,
    svio_per_decade=12,
    slacks=(0.001, 0.002, 0.004, 0.007, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07),
)
DEFAULT = Budget(
    name="default",
    tuning_steps=500,
    sweep_steps=5_000,
    passes={"roc": 10_000, "parity": 10_000},
    most_spider_steps=30_000,
    plotted_spider_steps=15_000,
    images="np-digits",
    image_steps=600,
    image_spider_steps=5_000,
    svio_per_decade=4,
    slacks=(0.001, 0.004, 0.015, 0.03, 0.06),
)
TINY = Budget(
    name="tiny",
    tuning_steps=20,
    sweep_steps=300,
    passes={"roc": 400, "parity": 400},
    most_spider_steps=400,
    plotted_spider_steps=400,
    images="np-digits",
    image_steps=60,
    image_spider_steps=200,
    svio_per_decade=1,
    slacks=(0.001, 0.06),
    seeds=(0, 1),
    stride=10,
    most_auto_steps=2_000,
)
