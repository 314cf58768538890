"""What follows from the weather at the antenna."""

import math
from dataclasses import replace

from ..site import Position, Surface
from . import air
from .gravity import STANDARD_GRAVITY_M_S2


def hydrostatic_delay_m(pressure_hpa: float, position: Position) -> float:
    """Return the zenith hydrostatic delay (Saastamoinen 1972, as in Davis et al. 1985)."""
    gravity = 1 - 0.00266 * math.cos(2 * math.radians(position.latitude_deg)) - 2.8e-7 * position.altitude_m
    return 0.0022768 * pressure_hpa / gravity


def iwv_kg_m2(zwd_m: float, surface_temperature_k: float) -> float:
    """Return the vapour that gives a zenith wet delay, with the mean temperature of Bevis et al. (1992); about 2%."""
    mean_temperature_k = 70.2 + 0.72 * surface_temperature_k
    return zwd_m / (air.VAPOUR_GAS_CONSTANT * (air.K2_PRIME + air.K3 / mean_temperature_k))


def move_surface(surface: Surface, rise_m: float) -> Surface:
    """Return the readings `rise_m` higher, at the standard lapse rate and the same relative humidity."""
    if rise_m == 0:
        return surface
    vapour_pa = float(air.saturation_pa(surface.temperature_k)) * surface.relative_humidity_pct / 100
    humidity = air.specific_humidity(100 * surface.pressure_hpa, vapour_pa)
    return replace(
        surface,
        pressure_hpa=surface.pressure_hpa * pressure_ratio(surface.temperature_k, humidity, rise_m),
        temperature_k=surface.temperature_k - air.LAPSE_RATE_K_M * rise_m,
    )


def pressure_ratio(temperature_k: air.Values, humidity: air.Values, rise_m: float) -> air.Values:
    """Return the pressure `rise_m` higher over that here, at the standard lapse rate (Chukin et al., eq. 11)."""
    exponent = STANDARD_GRAVITY_M_S2 / (air.DRY_GAS_CONSTANT * air.LAPSE_RATE_K_M * (1 + air.VIRTUAL_FACTOR * humidity))
    ratio: air.Values = (1 - air.LAPSE_RATE_K_M * rise_m / temperature_k) ** exponent
    return ratio
