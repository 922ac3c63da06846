"""What the ledger records of `maintain`. The fields' names are part of the store's format."""

from pydantic import BaseModel, ConfigDict


class Horizon(BaseModel):
    """Which rows are *old*: those of some dates, that attempts up to some one wrote."""

    model_config = ConfigDict(frozen=True)

    date: int  # intervals and results of earlier dates are old
    readings_date: int  # and so are readings of earlier dates than this
    attempt: int


class Openings(BaseModel):
    """The table `openings`, as it was written."""

    horizon: Horizon
    rows: int
    digest: str  # made as a seal's is
    data_files: str  # a digest of the list of its files


class Upkeep(BaseModel):
    """How `maintain` left the tables."""

    tidied_to: int = 0  # the rows of attempts up to this one are compacted
    closed_months: dict[str, int] = {}  # those in order of meter, each up to an attempt
    openings: Openings | None = None
