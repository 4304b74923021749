"""What all results share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

from wavesim.model.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Presenter(Protocol):
    """Draws results. The report package has one, and a command attaches it to its result."""

    def figures(self, result: "Result") -> dict[str, "Figure"]:
        """The plots of the result's report, by name."""

    def html(self, result: "Result") -> str:
        """The result's report, as HTML to place inside another page."""


@dataclass(frozen=True, eq=False)
class Result(ABC):
    """What a command returns."""

    presenter: Presenter | None = field(default=None, kw_only=True, repr=False, compare=False)

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""

    @property
    def passed(self) -> bool:
        """Whether every check held. If not, the command ends with exit code 1."""
        return True

    def figures(self) -> dict[str, "Figure"]:
        """The report's plots, as new matplotlib figures by name. No window opens."""
        if self.presenter is None:
            raise InputError("only a result that a wavesim function has returned can be drawn")
        return self.presenter.figures(self)

    def _repr_html_(self) -> str | None:
        """The report, which a notebook shows in place of the result's text."""
        return None if self.presenter is None else self.presenter.html(self)


def as_lists(arrays: object) -> dict[str, Any]:
    """The fields of a dataclass of NumPy arrays, as plain lists and numbers for JSON."""
    return {name: values.tolist() for name, values in vars(arrays).items()}
