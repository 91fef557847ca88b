"""What a workbook's stored number stands for, which only its format tells."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import partial

from ..raw import Unreadable
from .grid import StoredDate, StoredNumber

NumberReader = Callable[[str], str]

_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general', re.IGNORECASE)


def number_reader(format_code: str, from_1904: bool) -> NumberReader:
    code = _LITERALS.sub("", format_code).lower()
    if re.search("[dmyhs]", code):
        return partial(_date, from_1904=from_1904)
    if "%" in code:
        return _percentage
    if re.fullmatch("00+", code):
        return partial(_with_leading_zeros, width=len(code))
    return plain_number


def plain_number(stored: str) -> str:
    """In its shortest form, as it may be a name: Excel stores 1.1 as 1.1000000000000001."""
    return StoredNumber(stored if stored.isdigit() else repr(float(stored)).removesuffix(".0"))


def _percentage(stored: str) -> str:
    return StoredNumber(f"{Decimal(plain_number(stored)).scaleb(2):f}%")


def _with_leading_zeros(stored: str, width: int) -> str:
    return StoredNumber(plain_number(stored).zfill(width))


def _date(stored: str, from_1904: bool) -> str:
    from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

    try:
        moment = from_excel(float(stored), MAC_EPOCH if from_1904 else WINDOWS_EPOCH)
    except (OverflowError, ValueError):
        return Unreadable(stored, f"{stored} is formatted as a date; format the cell as a number")
    return StoredDate(moment.isoformat().removesuffix("T00:00:00"))
