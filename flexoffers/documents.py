"""FlexOffers as JSON: reading, writing and the schema."""

import json
from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydantic import Field, ValidationError

from .errors import OfferError
from .messages import FlexOffer
from .parts import Part

FORMAT = 1


class Message(Part):
    """FlexOffers, or the answers to them. Energy is for each slice, and consumption is positive."""

    format: int = Field(default=FORMAT, ge=1, le=FORMAT)
    """The version of this layout."""
    flex_offer: tuple[FlexOffer, ...]


def offer_schema() -> dict[str, Any]:
    """Return the JSON Schema of a message."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Message.model_json_schema()}


def write_offers(offers: Sequence[FlexOffer]) -> str:
    """Return a message as JSON text, an offer to a line."""
    lines = []
    for offer in offers:
        fields = offer.model_dump(mode="json", exclude_none=True)
        if not offer.slices and offer.state in ("initial", "offered"):
            fields["flexOfferProfileConstraints"] = []
        lines.append(json.dumps(fields))
    return f'{{"format": {FORMAT}, "flexOffer": [\n' + ",\n".join(lines) + "\n]}\n"


def read_offers(message: str | Any, name: str = "the message") -> list[FlexOffer]:
    """Return the offers of a message, given as JSON text or already parsed. `name` stands in errors."""
    try:
        given = json.loads(message) if isinstance(message, str) else message
    except (ValueError, RecursionError) as error:
        raise OfferError(f"{name} is not valid JSON: {error}") from None
    if not isinstance(given, dict) or not isinstance(given.get("flexOffer"), list):
        raise OfferError(f'{name} holds no offers; it must be an object like {{"flexOffer": [...]}}')
    if isinstance(version := given.get("format"), int) and version > FORMAT:
        raise OfferError(f"{name} has format {version}, and this commflex reads up to {FORMAT}; upgrade commflex")
    try:
        offers = list(Message.model_validate(given).flex_offer)
    except ValidationError as error:
        raise OfferError(f"{name}: {_explain(error, given['flexOffer'])}") from None
    for identity, count in Counter(offer.id for offer in offers).items():
        if count > 1:
            raise OfferError(f"{name}: {count} offers have the id {identity!r}; give each its own")
    return offers


def _explain(error: ValidationError, offers: list[Any]) -> str:
    faults = error.errors()
    # A misspelt field is also a missing one, and its spelling is the more useful half.
    fault = next(
        (f for f in faults if f["type"] == "extra_forbidden" and f["loc"][:2] == faults[0]["loc"][:2]), faults[0]
    )
    place, path = [], fault["loc"]
    if len(path) > 1 and isinstance(number := path[1], int):
        identity = offers[number].get("id") if isinstance(offers[number], dict) else None
        place, path = [f"offer {number + 1}" + (f" ({identity!r})" if isinstance(identity, str) else "")], path[2:]
    steps = "".join(f"[{step}]" if isinstance(step, int) else f".{repr(step)[1:-1]}" for step in path).lstrip(".")
    cause = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "extra_forbidden":
        cause = "this field is not supported; check its spelling, or leave it out if the offer holds without it"
    elif path and str(path[-1]).lower().endswith("duration"):
        cause = "only slices of one interval are supported; split it, or set numSecondsPerInterval"
    return f"{', '.join([*place, steps] if steps else place)}: {cause}"
