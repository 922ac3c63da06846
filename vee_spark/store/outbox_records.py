"""What the ledger records of the outbox. The fields' names are part of the store's format."""

from pydantic import BaseModel


class OutboxBatch(BaseModel):
    """What one `vee send` found to be owed. It is on record before any of its files exists."""

    id: int  # from 1
    key: int  # that of its rows in `results`; of two batches, the higher key is the later
    sent_at: int  # the instant that its messages give
    days: int
    readings: int  # dates of channels that have deemed readings
    sent_to_run: int | None = None  # if it has no files, as it was sent by other means


class Review(BaseModel):
    """An attempt brought the outbox's findings up to date."""

    findings: dict[str, int] = {}  # those that are open in the whole store, by check
    accepted_findings: int = 0
    failed_meters: int = 0  # on which it raised
    took_all: bool = False  # what was unsent until then is in its batch, or has a finding
    batch: OutboxBatch | None = None
    only_marks: bool = False  # of what went by other means; its counts are the last review's


class Written(BaseModel):
    """All the files of a batch reached a folder."""

    batch: int
    folder: str
    files: int
