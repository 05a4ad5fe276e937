"""Synthetic residents, whose one occupancy drives appliances, hot water, ventilation, set points and trips."""

from .population import Residents
from .settings import ResidentSettings

__all__ = ["ResidentSettings", "Residents"]
