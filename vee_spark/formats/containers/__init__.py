"""How rows are stored in bytes: delimited text, Parquet, workbooks, JSON, XML and archives."""
