"""Bounds on what one file may ask of a worker. Past them it is refused at once."""

MB = 1 << 20
GB = 1 << 30

LINE_BYTES = MB
COLUMNS = 2_000
TITLE_ROWS = 50
"""The header must be among this many rows that are not blank."""
METER_ID_LENGTH = 64

DOCUMENT_BYTES = 64 * MB
"""One JSON value or XML element, which is held whole. A file may hold any number of them."""
XML_DEPTH = 49
"""Elements within one another."""
WORKBOOK_BYTES = 512 * MB
"""A workbook's parts, unpacked."""

ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 2
"""Archives within one another. A workbook counts as one."""
UNPACKED_BYTES = 64 * GB
UNPACKED_FREE_BYTES = 256 * MB
UNPACKED_RATIO = 500
"""Past its free bytes, an archive may grow only this many times. Meter data grows 5 to 30 times."""

POSITIONAL_BYTES = 128 * MB
"""Up to this size, the order of a file's rows may settle local times that happen twice."""
