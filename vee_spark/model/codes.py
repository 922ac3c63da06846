"""The fixed vocabularies of inputs and exports."""

from enum import IntFlag, StrEnum

DIRECTIONS = ("import", "export")
READING_KINDS = ("actual", "customer", "deemed", "withdrawn")
"""A withdrawn reading is none itself, and cancels its twin (C4)."""
TOTAL = "total"
IGNORE = "ignore"
REGISTER_ROLES = (TOTAL, "peak", "off-peak", IGNORE)
"""What a registration's `registers` may say that a register counts (R7)."""
DECISIONS = ("accept", "reject", "edit", "adjust", "add")
EVENTS = (
    "vacant",
    "disabled",
    "de-energised",
    "disconnected",
    "outage",
    "opt-out",
    "comms-fault",
    "alarm",
    "time-change",
    "change-of-supplier",
    "change-of-data-service",
    "site-visit",
    "dispute-upheld",
)
CHANGES = ("change-of-supplier", "change-of-data-service")
INSTANT_EVENTS = ("time-change", "site-visit", *CHANGES)
"""With no end these last an instant; any other event stays open (C9)."""

CATEGORY = ("direction", "gsp_group", "domestic", "segment", "connection_type")
"""What a load shape belongs to (M9)."""
Category = tuple[str, ...]
"""A value for each of CATEGORY."""

REGISTRATION_DETAILS = (
    "supplier",
    "digits",
    "multiplier",
    "resolution",
    "gsp_group",
    "domestic",
    "meter_type",
    "profile_class",
    "segment",
    "connection_type",
    "mcc",
    "consumer",
    "phases",
    "state",
    "ct_ratio",
    "pt_ratio",
    "registers",
    "period_minutes",
)
REGISTRATION_IDS = ("serial", "device_id", "check_meter")
"""The columns of a registration that are stored apart from its details."""
ZERO_PADDED_ID = r"^0+[1-9]\d*$"
"""A meter's id that would lose its leading zeros in a spreadsheet."""
CLOSED_COLUMNS = {
    "direction": DIRECTIONS,
    "domestic": ("true", "false"),
    "meter_type": ("smart", "non-smart"),
    "consumer": ("large", "ordinary"),
    "phases": ("1", "2", "3"),
}
"""The columns of a registration that have only a few values, each in its stored spelling."""

FINAL_RUN = "RF"
RUN_TYPES = ("II", "SF", "R1", "R2", "R3", FINAL_RUN)
"""A date's settlement runs, in order. The last is its Final Reconciliation (M19)."""

SHAPE_TOTALS = ("day", "day-peak", "day-off-peak", "week", "week-peak", "week-off-peak")
"""The published totals of a load shape (M11)."""


class Change(StrEnum):
    """What a market's message does to a registration or an event, if it does not begin one."""

    AMEND = "amend"  # some columns of whatever is registered change, from a time on
    CLOSE = "close"  # it ends


class Mark(IntFlag):
    """What is known about one interval value. The numbers are part of the store's format."""

    POWER_OFF = 1
    POWER_ON = 2
    OUTAGE = 4
    TIME_CHANGE = 8
    PARTIAL = 16
    SHORT = 32
    LONG = 64
    CRC = 128
    AMI_ERROR = 256
    ESTIMATED = 512
    BLANK = 1024  # null or not a number; the stored value is 0
    OFF_BOUNDARY = 2048  # stamped further from a period boundary than the rulebook allows


FLAGS = {str(mark.name).lower().replace("_", "-"): mark for mark in Mark if mark < Mark.ESTIMATED}
"""The words of an intervals file's `flags` column."""

TABLES = (
    "periods",
    "days",
    "findings",
    "reconciliations",
    "readiness",
    "totals",
    "months",
    "readings",
    "unissued-readings",
    "load-shapes",
    "originals",
    "rejects",
    "decisions",
    "deliveries",
    "runs",
    "outbox",
)
MESSAGES = ("if-021", "if-022", "if-023", "if-041", "343mm", "wide")
"""With TABLES, what can be exported."""


BLOCKED = "send-blocked"
REJECTED = "send-rejected"
WARNED = "send-warning"
WITHDRAWN_AFTER_SENDING = "sent-withdrawn"
OUTBOX_CHECKS = (BLOCKED, REJECTED, WARNED, WITHDRAWN_AFTER_SENDING)
"""The findings that the outbox gives and resolves. The rules leave them alone."""


class Response(StrEnum):
    """What the market's answer says of a day that was sent."""

    REJECTED = "rejected"
    WARNING = "warning"


ACTUAL_WORDS = ("actual", "measured")
ESTIMATED_WORDS = ("estimate", "estimated")
"""The statuses of an intervals file that are no market's code."""
UNFILLED_STATUSES = ("missing", "esn")
"""Those of a period that has no value."""
