"""What is remembered of each satellite's unbroken run of phase, beside its states in the filter."""

import numpy as np

from ..arrays import Array, Flags, Saved
from ..gnss.signals import SATELLITE_COUNT
from .pairs import Pairs

_FIRST_IONOSPHERE_M = 0.02
_LEAST_IONOSPHERE_JUMP_M = 0.03
_IONOSPHERE_JUMP_SIGMAS = 5.0
_IONOSPHERE_MEMORY = 10  # epochs


class Arcs:
    """Arrays by satellite."""

    def __init__(self) -> None:
        self._table = np.zeros((10, SATELLITE_COUNT))
        self.since_s: Array = self._table[0]
        self.seen_s: Array = self._table[1]
        self.doubted: Array = self._table[2]
        """1 if the last phase was an outlier, or else 0."""
        self.wind_up_cycles: Array = self._table[3]
        self.clock_known_s: Array = self._table[4]
        self.walk_m2_s: Array = self._table[5]
        self.drift_m_s: Array = self._table[6]
        self._ionosphere_m, self._ionosphere_m_s, self._ionosphere_m2 = self._table[7:]

    def ionosphere_jumped(self, pairs: Pairs, time_s: float, new: Flags) -> Flags:
        """Tell where the difference of the two phases has left its trend by more than it lately has.

        An active ionosphere does that too, so this alone is not taken for a slip.
        """
        satellite = pairs.satellite
        elapsed_s = time_s - self.seen_s[satellite]
        rate_m_s, usual_m2 = self._ionosphere_m_s[satellite], self._ionosphere_m2[satellite]
        surprise_m = pairs.ionosphere_m - self._ionosphere_m[satellite] - rate_m_s * elapsed_s
        limit_m2 = np.maximum(_IONOSPHERE_JUMP_SIGMAS**2 * usual_m2, _LEAST_IONOSPHERE_JUMP_M**2)
        jumped: Flags = surprise_m * surprise_m > limit_m2
        usual_m2 += (np.minimum(surprise_m * surprise_m, limit_m2) - usual_m2) / _IONOSPHERE_MEMORY
        self._ionosphere_m[satellite] = pairs.ionosphere_m
        self._ionosphere_m_s[satellite] = (rate_m_s + ~jumped * surprise_m / (2 * elapsed_s)) * ~new
        self._ionosphere_m2[satellite] = np.where(new, _FIRST_IONOSPHERE_M**2, usual_m2)
        return jumped & ~new

    def save(self) -> Saved:
        """Return the arrays."""
        return {"table": self._table.copy()}

    def restore(self, saved: Saved) -> None:
        """Undo `save`."""
        self._table[:] = saved["table"]
