"""Offers, aggregation, scheduling and negotiation. Knows no device and no grid.

Names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .aggregation import aggregate
    from .answers import schedule_alone
    from .batch import OfferBatch
    from .documents import offer_schema, read_offers, write_offers
    from .errors import OfferError
    from .hierarchy import Node, Reserve
    from .messages import FlexOffer, cut_uncertain
    from .negotiation import NegotiationSettings, Negotiator
    from .problem import Limit, Meters, Plan, Problem
    from .scheduling import Horizon, schedule_offers

__all__ = [
    "FlexOffer",
    "Horizon",
    "Limit",
    "Meters",
    "NegotiationSettings",
    "Negotiator",
    "Node",
    "OfferBatch",
    "OfferError",
    "Plan",
    "Problem",
    "Reserve",
    "aggregate",
    "cut_uncertain",
    "offer_schema",
    "read_offers",
    "schedule_alone",
    "schedule_offers",
    "write_offers",
]

_HOMES = {
    "aggregation": ("aggregate",),
    "answers": ("schedule_alone",),
    "batch": ("OfferBatch",),
    "documents": ("offer_schema", "read_offers", "write_offers"),
    "errors": ("OfferError",),
    "hierarchy": ("Node", "Reserve"),
    "messages": ("FlexOffer", "cut_uncertain"),
    "negotiation": ("NegotiationSettings", "Negotiator"),
    "problem": ("Limit", "Meters", "Plan", "Problem"),
    "scheduling": ("Horizon", "schedule_offers"),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
