"""How much a table may hold. Each limit is several times the largest published proximity study."""

MAX_FILE_BYTES = 1_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_LINES = 30_000_000
MAX_COLUMNS = 200
MAX_PEOPLE = 1_000_000
MAX_DAYS = 3_660
