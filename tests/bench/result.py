"""One line of the benchmark's table."""
from dataclasses import dataclass

HEADER = "| work | quicscope | baseline | result | target |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    baseline: str
    value: float
    unit: str
    limit: float
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.value >= self.limit if self.at_least else self.value <= self.limit

    def __str__(self) -> str:
        digits = 2 if self.unit == "x" else 1 if self.value < 100 else 0
        result = f"{self.value:.{digits}f}{self.unit}{'' if self.met else ', MISSED'}"
        target = f"at {'least' if self.at_least else 'most'} {self.limit:g}{self.unit}"
        return f"| {self.work} | {self.ours} | {self.baseline} | {result} | {target} |"
