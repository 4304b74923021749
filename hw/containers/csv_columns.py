"""Decide which columns of a table are I, Q and time, from their headings or their values."""

import math
import re
from dataclasses import dataclass
from itertools import chain

import numpy as np

from hw.containers.arrays import MAX_CHANNELS
from hw.containers.csv_table import Table
from hw.containers.labels import iq_pairs, time_unit
from hw.errors import RecordingError

_INDEX = re.compile(
    r"(?i)(n|k|#|no|nr|id|idx|index|row|(sample[ _]?)(index|number|no|#)|unnamed: 0)\.?"
)
_NOT_SAMPLES = re.compile(r"(?i)(freq|phase|angle|magnitude)|.*(?<![a-z])(db[a-z]{0,2}|[kmg]?hz)\b")
_ROWS_OF_A_RAMP = 4


@dataclass(frozen=True)
class Roles:
    """The positions of the columns that are read.

    Attributes:
        samples: in the order I, Q, I, Q, unless each is complex or there is only one.
        literal: whether the cells are complex numbers.
        unit: of the column `time`, in seconds. It is NaN if it is unknown.
    """

    samples: list[int]
    literal: bool
    time: int | None
    unit: float

    @property
    def is_complex(self) -> bool:
        """Whether the samples are complex."""
        return self.literal or len(self.samples) > 1

    @property
    def channels(self) -> int:
        """The number of channels."""
        return len(self.samples) if self.literal else max(len(self.samples) // 2, 1)

    def __str__(self) -> str:
        numbers = [str(at + 1) for at in self.samples]
        if self.is_complex and not self.literal:
            pairs = map(" and ".join, zip(numbers[::2], numbers[1::2], strict=True))
            return f"I and Q from columns {', '.join(pairs)}"
        kind = "complex" if self.literal else "real"
        return f"{kind} samples from column{'s' * (len(numbers) > 1)} {', '.join(numbers)}"


def find_roles(table: Table) -> Roles:
    """Use the headings if they name I and Q. Otherwise pair the columns after a time or index."""
    rest = list(table.columns)
    pairs = iq_pairs([table.headings[at] for at in rest])
    named = [rest[at] for pair in pairs for at in pair]
    time = None
    unit = math.nan
    for at in [at for at in rest if at not in named]:
        heading = table.headings[at]
        stated = time_unit(heading)
        step = _even_step(table.columns[at]) if at == rest[0] else None
        if len(rest) == 1 or not (stated or step or _INDEX.fullmatch(heading)):
            continue
        if _NOT_SAMPLES.match(heading):
            continue
        rest.remove(at)
        counts = step == 1 and stated in (None, 1)
        if time is None and not counts and (stated or (step and not _INDEX.fullmatch(heading))):
            time = at
            unit = stated or (1.0 if step and step < 1 and not heading else math.nan)
    literal = [at for at in rest if any(cell[-1] in "ijIJ)" for cell in table.columns[at])]
    samples = literal or named or rest
    if not (literal or named):
        _check_unnamed(table, samples)
    roles = Roles(samples, bool(literal), time, unit)
    if roles.channels > MAX_CHANNELS:
        raise RecordingError(f"it has {len(samples):,} columns; write one sample on each line")
    return roles


def _even_step(cells: list[str]) -> float | None:
    """The step of a column that rises evenly, but for rounding and for a few gaps."""
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    if len(values) < _ROWS_OF_A_RAMP or not (abs(values) < 1e30).all():
        return None
    steps = np.diff(values)
    usual = float(np.median(steps))
    if usual > 0 and np.mean(abs(steps - usual) < 0.01 * usual) > 0.95:
        return usual
    mean = float(steps.mean())
    straight = abs(values - np.linspace(values[0], values[-1], len(values))).max()
    rounded = len(values) >= 100 and steps.min() >= 0 and straight < 0.02 * mean * len(steps)
    return mean if rounded else None


def _check_unnamed(table: Table, samples: list[int]) -> None:
    for at in chain.from_iterable(iq_pairs(table.headings)):
        if at not in samples:
            raise RecordingError(
                f"the column {table.headings[at][:40]!r} has no numbers; export it again with both "
                "I and Q"
            )
    for at in samples:
        if _NOT_SAMPLES.match(table.headings[at]):
            raise RecordingError(
                f"the column {table.headings[at][:40]!r} does not hold I or Q samples; export the "
                "samples against time, with the headings I and Q"
            )
    if len(samples) % 2 and 1 < len(samples) <= 2 * MAX_CHANNELS:
        raise RecordingError(
            f"its {len(samples)} columns of numbers do not make pairs of I and Q; add a first line "
            "with headings, such as time,I,Q"
        )
