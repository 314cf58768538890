"""From one epoch's delays to a profile, by any of the three methods."""

from typing import Literal, get_args

from numpy.linalg import LinAlgError

from ..delays.result import Delays
from ..errors import InputError
from .archive import search
from .background import Background
from .classic import classic
from .measurements import SensorErrors, gather
from .regularized import regularized
from .result import Profile

Method = Literal["regularized", "archive", "classic"]
_USUAL_SENSOR = SensorErrors()


def invert(
    delays: Delays,
    background: Background | None = None,
    method: Method = "regularized",
    *,
    sensor: SensorErrors = _USUAL_SENSOR,
    best_match_only: bool = False,
    start: Profile | None = None,
) -> Profile:
    """Return the profile. Keep one `background` for many epochs, since it holds what changes slowly.

    `start`, a recent profile, only saves iterations. It is never the prior: that would count the past twice.
    """
    background = background or Background()
    if method not in get_args(Method):
        raise InputError(f"method: {method!r} is not one of {', '.join(get_args(Method))}")
    prior = background.prior(delays.time, delays.position, with_forecast=method != "archive")
    measurements = gather(delays, sensor, prior_is_forecast=prior.is_forecast)
    try:
        if method == "classic":
            return classic(prior, measurements)
        if method == "archive":
            if background.site_prior is None:
                raise InputError("the archive method searches soundings, so it needs a site prior")
            return search(background.site_prior, prior, measurements, delays.time, best_only=best_match_only)
        if start and (start.method, start.background) == (method, prior.name) and not start.diagnostics.faults:
            return regularized(prior, measurements, start.pull)
        return regularized(prior, measurements)
    except LinAlgError:
        raise InputError("the covariance of the delays is not positive definite") from None
