"""Money in words. The currency is the user's label, so it follows the amount and is never read."""

from .blocks import number

NO_CURRENCY = "No currency was given: money is in the units of the case's costs."
_SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def exact(amount: float, currency: str | None) -> str:
    return f"{number(amount)} {currency or ''}".strip()


def rounded(amount: float, currency: str | None = None) -> str:
    """To four digits, as in "1.234 billion EUR"."""
    amount = float(f"{amount:.4g}") if abs(amount) >= 1e4 else amount
    figure = f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:.4g}" if abs(amount) > 5e-7 else "0"
    for scale, word in reversed(_SCALES):
        if abs(amount) >= scale:
            figure = f"{amount / scale:,.4g} {word}"
    return f"{figure} {currency or ''}".strip()
