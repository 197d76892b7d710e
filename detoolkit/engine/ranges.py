"""The values that a numeric option allows."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Range:
    """The values that a numeric option allows: `Annotated[float, Range(0, 1)]`.

    `low` and `high` are included; `above` is a lower end that is not.
    """

    low: float | None = None
    high: float | None = None
    above: float | None = None

    def __contains__(self, value: float) -> bool:
        return (
            (self.low is None or value >= self.low)
            and (self.high is None or value <= self.high)
            and (self.above is None or value > self.above)
        )

    def __str__(self) -> str:
        if self.low is not None and self.high is not None:
            return f"from {self.low:,} to {self.high:,}"
        ends = {"at least": self.low, "above": self.above, "at most": self.high}
        return " and ".join(f"{words} {end:,}" for words, end in ends.items() if end is not None)
