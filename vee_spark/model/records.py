"""The base of every typed table of NumPy arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self, TypeVar, dataclass_transform

import numpy as np

from vee_spark.model.energy import Ints, Mask, Texts
from vee_spark.model.spans import Spans

Class = TypeVar("Class")
_DTYPES: dict[Any, type] = {Texts: object, Mask: bool}


@dataclass_transform(frozen_default=True, kw_only_default=True, eq_default=False)
def records(cls: type[Class]) -> type[Class]:
    """Declare a subclass of `Records`: a frozen dataclass whose fields are its columns."""
    return dataclass(frozen=True, kw_only=True, eq=False)(cls)


@records
class Records:
    """Equally long columns, with one entry a record. Indexing takes the same records from each."""

    def columns(self) -> dict[str, Any]:
        """The columns by name, as a wider kind of record takes them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __len__(self) -> int:
        return len(getattr(self, fields(self)[0].name))

    def __getitem__(self, which: Any) -> Self:
        """The records at some positions, or where a mask is true."""
        return type(self)(**{name: column[which] for name, column in self.columns().items()})

    def sorted_by(self, *keys: Any) -> Self:
        """In order of the first key, then of the second, and so on. Equals keep their order."""
        return self[np.lexsort(keys[::-1])]

    @classmethod
    def empty(cls) -> Self:
        columns: dict[str, Any] = {
            field.name: np.zeros(0, _DTYPES.get(field.type, np.int64)) for field in fields(cls)
        }
        return cls(**columns)

    @classmethod
    def narrowed_from(cls, wider: "Records") -> Self:
        """The columns of this kind, from records that have more."""
        return cls(**{field.name: getattr(wider, field.name) for field in fields(cls)})

    @classmethod
    def joined(cls, parts: Sequence["Records"]) -> Self:
        """One part after another. A part may be of a wider kind, whose other columns are left."""
        if not parts:
            return cls.empty()
        names = [field.name for field in fields(cls)]
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**columns)


@records
class ChannelSpans(Records):
    """Stretches of time, each of one channel."""

    channel: Ints
    starts: Ints  # an instant, which is included
    ends: Ints  # an instant, which is not

    def unbroken_runs(self, *alike: Any) -> Spans:
        """Of spans sorted by channel and time, the runs that adjoin and agree in some keys."""
        breaks_so_far = np.cumsum(self.starts != np.roll(self.ends, 1))
        return Spans.of_groups(self.channel, breaks_so_far, *alike)

    def each(self) -> Iterator[tuple[int, int, int]]:
        """The channel, start and end of each span, for the few that get a finding."""
        return zip(self.channel.tolist(), self.starts.tolist(), self.ends.tolist(), strict=True)


def repeated(value: Any, count: int) -> Any:
    """A column of one text or number. An array is a column already, and is given back."""
    if isinstance(value, np.ndarray) and value.ndim:
        return value
    if isinstance(value, str):
        return np.full(count, str(value), object)
    return np.full(count, value, np.int64)
