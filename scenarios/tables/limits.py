"""How much a table may hold. For scale, the Copenhagen study has 5.5 million rows in about 100 MB."""

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_READER_BYTES = 4_000_000_000
"""The memory in which a workbook or a Parquet file must open."""
MAX_LINES = 30_000_000
MAX_COLUMNS = 200
MAX_PEOPLE = 1_000_000
MAX_DAYS = 3_660
