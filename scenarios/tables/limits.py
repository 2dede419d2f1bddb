"""How much a table may hold. For scale, the Copenhagen study has 5.5 million rows in about 100 MB."""

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_LINES = 30_000_000
MAX_COLUMNS = 200
MAX_PEOPLE = 1_000_000
MAX_DAYS = 3_660
