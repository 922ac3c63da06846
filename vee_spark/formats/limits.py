"""Bounds on what one file may ask of a worker. Past them it is refused at once."""

MB = 1 << 20

LINE_BYTES = MB
COLUMNS = 2_000
TITLE_ROWS = 50
"""The header must be among this many rows that are not blank."""
METER_ID_LENGTH = 64
DOCUMENT_BYTES = 64 * MB
"""One JSON value or XML message, which is held whole. A file may hold any number of them."""
WORKBOOK_BYTES = 512 * MB
"""A workbook's parts, unpacked."""
UNPACKED_BYTES = 64 * 1024 * MB
UNPACKED_RATIO = 500
"""Past its first 256 MB, an archive may not grow more than this many times. Meter data grows 5 to 30 times."""
ARCHIVE_MEMBERS = 10_000
POSITIONAL_BYTES = 128 * MB
"""Up to this size, the order of a file's rows may settle local times that happen twice."""
