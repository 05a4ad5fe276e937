"""Prices, weather and measurements: read right, or refused with the cause."""

from .loading import Co2Input, PriceInput, load_co2, load_prices, load_series
from .prices import read_prices
from .readings import Source
from .resampling import resample
from .rows import read_house_rows, read_rows
from .settings import Co2Settings, PriceSettings, SeriesSettings, WeatherSettings
from .text import parse_json, read_text
from .weather import read_weather
from .weather_loading import WeatherInput, load_weather

__all__ = [
    "Co2Input",
    "Co2Settings",
    "PriceInput",
    "PriceSettings",
    "SeriesSettings",
    "Source",
    "WeatherInput",
    "WeatherSettings",
    "load_co2",
    "load_prices",
    "load_series",
    "load_weather",
    "parse_json",
    "read_house_rows",
    "read_prices",
    "read_rows",
    "read_text",
    "read_weather",
    "resample",
]
