"""The sizes past which a log is refused, so that a damaged file cannot run for hours."""

LINE_BYTES = 2**20
HEADER_LINES = 50
"""The header must be among this many first lines."""

UNPACKED_BYTES = 64 * 10**9
"""For one compressed file or one member of a zip."""
PACKING_RATIO = 250
"""Drive Stats pack about tenfold. Only files past `RATIO_FREE_BYTES` are held to this."""
RATIO_FREE_BYTES = 64 * 10**6
IN_MEMORY_BYTES = 10**9
"""For what cannot be streamed: a workbook, or Parquet inside an archive."""
SHEET_CELLS = 50_000_000

FIRST_YEAR = 1980
LAST_YEAR = 2099
SPAN_YEARS = 40
