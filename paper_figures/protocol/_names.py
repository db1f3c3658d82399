"""The instances, the methods and the protocols that are compared."""

FAIRNESS = {
    "roc-a9a": "Problem 1, a9a",
    "roc-compas": "Problem 1, COMPAS",
    "parity-a9a": "Problem 2, a9a",
    "parity-compas": "Problem 2, COMPAS",
}
BASELINES = ("ssg", "ipp-ssg", "ipp-conex")
DETERMINISTIC = (*BASELINES, "3s-econ-d")
STOCHASTIC = ("ssg-s", "3s-econ-s")
COMPARED = (*DETERMINISTIC, *STOCHASTIC)
RIVALS = {"3s-econ-d": BASELINES, "3s-econ-s": ("ssg-s",)}

# The paper runs 3S-Econ at its defaults against baselines tuned on fixed grids. With equal effort,
# every method is tuned by one search, for the costs that are then compared.
PAPER, EQUAL = "paper", "equal"
PROTOCOLS = {PAPER: "the paper's protocol", EQUAL: "equal effort"}
PROTOCOL_COLOURS = {PAPER: "#C28A1E", EQUAL: "#5E3C99"}  # no method has either
