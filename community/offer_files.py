"""Planning a file of FlexOffers."""

from datetime import timedelta
from math import gcd
from pathlib import Path

import numpy as np
import pandas as pd

from ..agents.arrays import Floats
from ..agents.errors import InputError
from ..agents.period import Period
from ..agents.settings import Site
from ..flexoffers.documents import read_offers, write_offers
from ..flexoffers.errors import OfferError
from ..flexoffers.messages import NEXT_STATES, FlexOffer
from ..flexoffers.scheduling import Horizon, schedule_offers
from .inputs import PriceSettings, load_prices, parse_json, read_prices, read_text, resample
from .inputs.downloads import write_whole
from .setting_errors import as_option_errors


def plan_file(
    path: Path, prices: Path, out: Path, zone: str | None, limit_kw: float | None, currency: str
) -> tuple[list[str], list[str]]:
    """Write the answer to each offer of a file, and return a summary and the warnings."""
    if limit_kw is not None and not 0 <= limit_kw < np.inf:
        raise InputError(f"--limit-kw {limit_kw:g}: give a finite power, 0 or more")
    if out.is_dir() or out.resolve() in (path.resolve(), prices.resolve()):
        raise InputError(f"--out {out}: this is a folder or one of the inputs; name another file")
    offers = read_offers(parse_json(read_text(path), str(path)), str(path))
    for offer in offers:
        if offer.state == "assigned" and not offer.slices:
            raise OfferError(
                f"{path}: offer {offer.id!r} is an assignment without its profile; give the offers instead"
            )
    live = [offer for offer in offers if offer.slices and offer.state in NEXT_STATES]
    if not live:
        raise OfferError(f"{path}: no offer is open; give at least one with a profile, in the state 'offered'")
    try:
        horizon = Horizon.of(live)
        price, warnings = _slot_prices(prices, zone, currency, horizon)
        assigned, plan = schedule_offers(live, price, limit_kw)
    except OfferError as error:
        raise OfferError(f"{path}: {error}") from None

    power_kw = np.abs(plan.net_kwh.sum(axis=0)) / (horizon.interval / timedelta(hours=1))
    if plan.excess_kwh:
        worst = horizon.start + int(power_kw.argmax()) * horizon.interval
        warnings.append(
            f"the limit of {limit_kw:g} kW cannot be kept: the schedules exceed it by {plan.excess_kwh['limit']:.4g} "
            f"kWh in all, and reach {power_kw.max():.4g} kW at {worst:%Y-%m-%dT%H:%M:%SZ}; raise it or widen the offers"
        )
    if len(live) < len(offers):
        warnings.append(f"{len(offers) - len(live)} offers are withdrawn or closed, and got no schedule")
    answers = {offer.id: offer for offer in assigned}
    write_whole(out, write_offers([answers.get(offer.id, _closed(offer)).reply() for offer in offers]))

    lines = [f"{len(live)} offers scheduled: {out}", f"Energy cost: {price @ plan.net_kwh.sum(axis=0):.2f} {currency}"]
    if (baseline := _default_cost(live, price, horizon)) is not None:
        lines.append(f"With the default schedules: {baseline:.2f} {currency}")
    lines += [f"Peak: {power_kw.max():.2f} kW", f"Proven within {plan.gap or 0:.2%} of the optimum"]
    return lines, [*warnings, *plan.warnings]


def _closed(offer: FlexOffer) -> FlexOffer:
    if offer.state in NEXT_STATES:
        return offer.model_copy(update={"state": "canceled", "state_reason": "its profile was withdrawn"})
    return offer


def _slot_prices(path: Path, zone: str | None, currency: str, horizon: Horizon) -> tuple[Floats, list[str]]:
    """Return the mean price of each slot, which need not be whole minutes."""
    with as_option_errors():
        settings = PriceSettings.model_validate({"file": str(path), "zone": zone, "currency": currency.upper()})
    if (found := read_prices(path, settings, Site()).currency) != settings.currency:
        raise InputError(f"{path}: the prices are in {found}; give --currency {found} if the offers' costs are too")
    seconds, lead = round(horizon.interval.total_seconds()), horizon.start.second
    start = pd.to_datetime(horizon.start.replace(second=0))
    minutes = Period(start, -(-(lead + horizon.slots * seconds) // 60), 1, "UTC")
    prices = load_prices(settings, minutes, Site())
    piece = gcd(60, seconds, lead)
    pieces = np.repeat(resample(prices.per_kwh, minutes), 60 // piece)[lead // piece :]
    return pieces[: horizon.slots * seconds // piece].reshape(horizon.slots, -1).mean(axis=1), list(prices.warnings)


def _default_cost(offers: list[FlexOffer], price: Floats, horizon: Horizon) -> float | None:
    """Return the energy cost of the default schedules; None unless each offer has one inside its window."""
    cost = 0.0
    for offer in offers:
        schedule = offer.default_schedule
        if schedule is None or not offer.window[0] <= schedule.start_time <= offer.window[1]:
            return None
        split, first = offer.interval // horizon.interval, (schedule.start_time - horizon.start) // horizon.interval
        energy_kwh = np.repeat(offer.energy_kwh(schedule) / split, split)
        cost += float(price[first : first + len(energy_kwh)] @ energy_kwh)
    return cost
