"""The error for an offer that its owner can mend."""


class OfferError(ValueError):
    """An offer is wrong. The message names the offer, the cause and the remedy."""
