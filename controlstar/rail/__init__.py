"""Waves in periodic structures and railway track. Frequencies are in rad/s, and units are SI."""

from ..files import Variable, list_variables
from .chain._dispersion import Dispersion, TrackDispersion
from .chain._periodic import PeriodicStructure
from .chain._waves import Waves
from .decay._measured_rates import read_decay_rates
from .decay._rates import DecayRates, track_decay_rate
from .decay._responses import read_responses
from .track._damper import Damper
from .track._track import Track

__all__ = [
    "Damper",
    "DecayRates",
    "Dispersion",
    "PeriodicStructure",
    "Track",
    "TrackDispersion",
    "Variable",
    "Waves",
    "list_variables",
    "read_decay_rates",
    "read_responses",
    "track_decay_rate",
]
