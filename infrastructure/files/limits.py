"""Bounds on a file. Each is far above any real one, and a file beyond it is refused without reading further."""

MIB = 2**20

LONGEST_LINE = 1_000_000
MOST_COLUMNS = 1000
ROWS_ABOVE_HEADER = 100

LONGEST_JSON_VALUE = 16_000_000
DEEPEST_JSON = 20

LARGEST_UNPACKED = 4096 * MIB
# Real files pack 5 to 30 times. Small ones may pack as well as they like.
HIGHEST_PACKING = 200
ALWAYS_UNPACKED = 16 * MIB

ROWS_IN_A_SHEET = 1_048_576
CELLS_IN_A_ROW = 16_384
# An .xls workbook is read into memory whole.
LARGEST_XLS = 64 * MIB

MOST_TABLES = 200
LARGEST_PROFILE = 64 * 1024
