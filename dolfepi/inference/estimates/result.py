"""What every estimate gives back."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Findings:
    """One estimator's work: its figures, their wording, the lines for a scenario and how to draw it all."""

    values: dict[str, Any]
    summary: list[str]
    paste: str
    draw: Callable[["Figure"], None]
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class Estimate(Mapping[str, Any]):
    """The keys of `dolfepi estimate --json`, as items or attributes. Printed, it is the command's summary."""

    def __init__(self, content: dict[str, Any], summary: str) -> None:
        self._content = content
        self._summary = summary

    def __getitem__(self, key: str) -> Any:
        return self._content[key]

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_") or key not in self._content:
            raise AttributeError(f"this estimate has no {key!r}")
        return self._content[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._content)

    def __len__(self) -> int:
        return len(self._content)

    def __str__(self) -> str:
        return self._summary

    def __repr__(self) -> str:
        return f"Estimate({self._content!r})"
