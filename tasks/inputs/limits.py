"""Limits on input, well above real use. Each is checked before the work that it bounds."""

from ...models.errors import Fault, InputError

MB = 10**6

MAX_FILE_BYTES = 100 * MB
MAX_NETWORK_BYTES = 1000 * MB
"""For the series of a PyPSA network, as is the next."""
MAX_NETWORK_VALUES = 200_000_000
MAX_STUDY_BYTES = 1 * MB
MAX_UNPACKED_BYTES = 400 * MB
MAX_PACKING_RATIO = 200
MAX_WORKBOOK_PARTS = 10_000
MAX_ROWS = 500_000
MAX_COLUMNS = 16_384
MAX_CELLS = 10_000_000
MAX_LAYERS = 100
MAX_CURVE_POINTS = 1_000
MAX_NESTING = 20
MAX_STUDY_VALUES = 50_000
MAX_KEYS_IN_GROUP = 500
MAX_FAULTS = 10_000
MAX_NEW = 10_000
MAX_NEW_CIRCUITS = 1_000
MAX_EXISTING_ONE_BY_ONE = 1_000

LARGEST_INTEGER = 10**9
LARGEST_NUMBER = 1e12
LARGEST_COST_OR_CAPACITY = 1e30
"""Some currencies need large numbers, and 1e20 is a usual way to write "unlimited"."""
SMALLEST_DIVISOR = 1e-9


def check_limit(count: int, limit: int, what: str, file: str | None, row: int | None = None) -> None:
    if count > limit:
        raise InputError(Fault(f"is past the limit of {limit:,} {what}", file, row))
