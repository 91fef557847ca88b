"""What a heading stands for: a column of the table, a remark, or something that must not be lost."""

import re
from collections.abc import Collection, Sequence

from ....models.case.schema import Table
from ..findings import nearest
from .grid import plain_name

_SYMBOLS = {"us$": "USD", "$": "$", "€": "EUR", "£": "GBP", "₹": "INR", "¥": "¥", "₩": "KRW", "euro": "EUR"}
_CODES = "usd|eur|gbp|aud|cad|nzd|chf|jpy|cny|inr|brl|zar|mxn|sek|nok|dkk|pln|krw|sgd"
# A prefix or a suffix for thousands or millions keeps the heading from being any column's name.
_CURRENCY = re.compile(
    rf"(?<![^\W_])(?:(?:in[ _])?(?:[12][0-9]{{3}} ?)?)"
    rf"(us\$|[acr]\$|nz\$|[$€£₹¥₩]|euro(?=s?\b)|{_CODES})s?(?![^\W_])"
)
_UNIT_SPELLINGS = (
    (re.compile(r"\bp\.u\.?|\bper[ _-]unit\b"), "pu"),
    (re.compile(r"°|\bdegrees?\b"), "deg"),
    (re.compile(r"/ ?(yr|a)\b"), "/year"),
    (re.compile(r"/ ?(hr|hour)\b"), "/h"),
    (re.compile(r"/"), " per "),
)
_MONEY_WORDS = {"cost", "price", "fee"}
_IMPLIED_UNITS = {
    "hours": "h",
    "ratio": "pu",
    "factor": "pu",
    "share": "pu",
    "longitude": "deg",
    "latitude": "deg",
}

_REMARK_WORDS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "memo"}
# The last word of a heading that labels a row, or says where its data are from.
_LABEL = re.compile(
    r"names?|label|title|id|uid|code|desc|details?|info|sources?|references?|url|author|by|substation|station|site"
    r"|plant|project|location|address|city|town|county|province|country|manufacturer|conductor"
)
_ROW_NUMBER_OR_LENGTH = re.compile(r"#|no\.?|nr\.?|row|index|unnamed:_0|(\w+_)?length(_km|_mi|_miles|_m)?")
# Remarks in a table that has no such column, or has it under its own name too.
_OTHER_NAMES = {
    "area": ("area", "zone", "region"),
    "technology": ("technology", "tech", "fuel", "fuel_type", "type", "carrier"),
    "owner": ("owner", "company", "operator", "utility"),
    "base_kv": ("base_kv", "kv", "voltage", "voltage_kv", "voltage_level", "nominal_kv"),
    "latitude": ("latitude", "lat"),
    "longitude": ("longitude", "lon", "long"),
}
_STANDS_FOR = {other: name for name, others in _OTHER_NAMES.items() for other in others}
# Text under these would change the answer, if it were read.
_DECISIVE = re.compile(
    r"status|state|service|active|enabled|online|include|exclude|exist|candidate|retire|buil[dt]|exclusive|group"
    r"|alternative|profile|weather|scenario|season|renewable|slack|swing|node|\bbus\b|\bfrom\b|\bto\b"
)
_NUMBER_OR_SWITCH = re.compile(
    r"[-+−~<>$€£.,(\s]*[0-9].*|true|false|yes|no|y|n|x|on|off|in|out|open|closed|new|planned|existing|candidate"
    r"|retired|(in|out of) service",
    re.IGNORECASE | re.DOTALL,
)


def column_name(heading: str, known: Collection[str]) -> tuple[str, str | None]:
    """The name as the schema writes it, and any currency: ``Cost ($/MWh)`` is ``cost_per_mwh``."""
    plain = plain_name(heading)
    if plain in known or len(heading) > 200:
        return plain or heading, None
    text, currency = heading.lower(), None
    if found := _CURRENCY.search(text):
        text, currency = text.replace(found[0], " ", 1), _SYMBOLS.get(found[1], found[1].upper())
    for spelling, usual in _UNIT_SPELLINGS:
        text = spelling.sub(usual, text)
    name = plain_name(text.replace(",", " "))
    if currency and _MONEY_WORDS.isdisjoint(name.split("_")):
        return plain or heading, None
    for column in known:
        words = column.split("_")
        units = [_IMPLIED_UNITS.get(words[-1]), *("_".join(words[start:]) for start in range(len(words)))]
        if name in (column, *(f"{column}_{unit}" for unit in units if unit)):
            return column, currency
    return plain or heading, None


def is_remark(name: str, table: Table, header: Collection[str]) -> bool:
    """Whether an unknown column is, by its name alone, of no use to any study."""
    absent = {column.name for column in table.columns}.difference(header)
    words = re.findall(r"[^\W_]+", name)
    if not _REMARK_WORDS.isdisjoint(words) or _ROW_NUMBER_OR_LENGTH.fullmatch(name):
        return True
    if name in _STANDS_FOR:
        return _STANDS_FOR[name] not in absent
    if not words or not _LABEL.fullmatch(words[-1]) or absent.intersection(table.key[:1]):
        return False
    labelled = "_".join(words[:-1])
    if labelled in absent or _STANDS_FOR.get(labelled) in absent or nearest(name, absent, likeness=0.8):
        return False
    return not re.search("status|state|service|group", labelled)


def reason_to_ignore(name: str, cells: Sequence[str], table: Table, header: Collection[str]) -> str | None:
    """The warning for an unknown column that can be left out. None if it may hold data for the study."""
    known = [column.name for column in table.columns]
    if any(column not in header for column in table.key[:1]) or nearest(name, known, likeness=0.75):
        return None
    if meant := _STANDS_FOR.get(name):
        # Without its owner, a unit would be scheduled by another company.
        return None if meant == "owner" else f"this column is ignored; to have it read, name it {meant!r}"
    if _DECISIVE.search(name.replace("_", " ")) or any(map(_NUMBER_OR_SWITCH.fullmatch, cells)):
        return None
    if any(name.startswith(f"{column}_") for column in known if column not in header):
        return None
    return "this unknown column holds no numbers, and is ignored" if cells else None
