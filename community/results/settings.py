"""How much of a run is written to its tables."""

from pydantic import Field

from ...agents.settings import Settings


class OutputSettings(Settings):
    """Thins the tables of a very large run. Figures, bills and the community's own series always count everything."""

    every_nth_step: int = Field(default=1, ge=1)
    """Keep only every n-th step in the tables of houses, buses and branches."""
    every_nth_house: int = Field(default=1, ge=1)
    """Keep only every n-th house in the table of houses."""
    grid_tables: bool = True
    """Write rows to the tables of buses and branches."""
    events: bool = True
    """Write rows to the table of events."""
