"""A CSV or Parquet file that takes one table after another."""

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, fs, parquet

_CSV_OPTIONS = csv.WriteOptions(include_header=False, quoting_style="none", batch_size=8192)


class TableFile:
    """The file is at a local path or a URI, whose ending gives its format. It must be closed."""

    def __init__(self, location: str, schema: pa.Schema) -> None:
        self.location = location
        if is_uri(location):
            file_system, path = fs.FileSystem.from_uri(location)
        else:
            file_system = fs.LocalFileSystem()
            path = location
        folder, _, _ = path.rpartition("/")
        file_system.create_dir(folder)
        self._stream = file_system.open_output_stream(path)
        self._parquet = None
        if location.endswith(".parquet"):
            self._parquet = parquet.ParquetWriter(
                self._stream, schema, store_decimal_as_integer=True
            )
        else:
            header = ",".join(schema.names)
            self._stream.write(f"{header}\n".encode())

    def write(self, table: pa.Table) -> None:
        if self._parquet:
            self._parquet.write_table(table)
        else:
            columns = [_for_csv(column) for column in table.columns]
            csv.write_csv(pa.table(columns, table.column_names), self._stream, _CSV_OPTIONS)

    def close(self) -> None:
        if self._parquet:
            self._parquet.close()
        self._stream.close()


def is_uri(location: str) -> bool:
    return "://" in location


def _for_csv(column: pa.ChunkedArray) -> pa.ChunkedArray | pa.Array:
    """Times and energies become text. They repeat, so each distinct one is formatted once."""
    is_time = pa.types.is_timestamp(column.type)
    is_energy = pa.types.is_decimal(column.type)
    if not (is_time or is_energy):
        return column
    encoded = column.combine_chunks().dictionary_encode()
    if is_time:
        texts = pc.strftime(encoded.dictionary.cast(pa.timestamp("s")), "%Y-%m-%dT%H:%M:%SZ")
    else:
        texts = encoded.dictionary.cast(pa.string())
    return texts.take(encoded.indices)
