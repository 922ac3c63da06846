"""One module for each format that is read: which columns or keys it has, and what they mean.

`tables` picks the format of a table by its header, `documents` that of a JSON file, and `flows`
that of a British data flow. The only XML is `mm343`.
"""
