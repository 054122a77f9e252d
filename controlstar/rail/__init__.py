"""Waves in periodic structures and railway track. Frequencies are in rad/s, and units are SI."""

from ._dispersion import Dispersion, TrackDispersion
from ._periodic import PeriodicStructure
from ._track import Track

__all__ = ["Dispersion", "PeriodicStructure", "Track", "TrackDispersion"]
