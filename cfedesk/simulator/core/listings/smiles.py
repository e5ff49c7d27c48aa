"""Option values with a skew, from a displaced lognormal. Being one distribution's, they admit no arbitrage."""

import math
from dataclasses import dataclass
from statistics import NormalDist

from cfedesk.simulator.matching.instruments import Series

_cdf = NormalDist().cdf


@dataclass(frozen=True)
class Smile:
    """The values of one expiry's options. There is no interest."""

    forward: float
    volatility: float
    """At the money."""
    bound: float
    """The share of the forward that the underlying cannot pass. A floor makes calls dearer, and a ceiling puts."""
    years: float

    def value(self, series: Series) -> float:
        bound, direction = self.forward * self.bound, 1 if self.bound < 1 else -1
        forward, strike = (self.forward - bound) * direction, (series.strike - bound) * direction
        sign = direction if series.is_call else -direction
        if strike <= 0:
            return max(sign * (forward - strike), 0)
        deviation = self.volatility * self.forward / forward * math.sqrt(self.years)
        d1 = math.log(forward / strike) / deviation + deviation / 2
        return max(sign * (forward * _cdf(sign * d1) - strike * _cdf(sign * (d1 - deviation))), 0)
