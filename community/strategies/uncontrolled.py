"""The baseline."""

from .strategy import Strategy


class Uncontrolled(Strategy):
    """Thermostats heat, cars charge on arrival, and batteries store their own house's surplus."""

    name = "uncontrolled"
    needs_link = False
