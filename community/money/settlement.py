"""How the members split what they gain by acting together."""

import pandas as pd

LEAST_GAIN = 0.005
"""A gain that rounds to nothing on a bill is no gain."""


def settle(alone: pd.Series, together: pd.Series) -> pd.DataFrame:
    """Return, for each house, its bills `alone` and `together`, the `transfer` it pays, and the `settled` bill.

    Every house ends below its bill alone by the same amount: the Nash bargaining solution where money can change
    hands. The transfers add up to zero. Without a gain no split can leave everybody as well off as alone, so nothing
    is transferred.
    """
    gain = float(alone.sum() - together.sum())
    settled = alone - gain / len(alone) if gain >= LEAST_GAIN else together
    return pd.DataFrame({"alone": alone, "together": together, "transfer": settled - together, "settled": settled})


def describe_settlement(gain: float, houses: int, against: str, currency: str) -> str:
    """Say in one sentence what the settlement does."""
    if gain >= LEAST_GAIN:
        return (
            f"The bills together are {gain:,.2f} {currency} lower than under {against}; after settlement "
            f"each house pays {gain / houses:,.2f} {currency} less than it would there."
        )
    difference = "the same as" if gain > -LEAST_GAIN else f"{-gain:,.2f} {currency} higher than"
    return f"There is no gain to split: the bills together are {difference} under {against}."
