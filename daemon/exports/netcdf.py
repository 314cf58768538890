"""Profiles as CF-netCDF: a time series of profiles for each station, on shared axes."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from ...retrieval.arrays import Array
from ..messages.encoding import format_time
from .fields import Fitter, Header, software
from .profiles import COLUMN_QUANTITIES, DIAGNOSTICS, LEVEL_QUANTITIES, Quantity
from .samples import Sample

QUALITIES = ("good", "degraded", "converging")
DELAY_QUANTITIES = (
    Quantity("ztd_m", "ztd", "m", "zenith total delay"),
    Quantity("ztd_sigma_m", "ztd_sigma", "m", "standard error of the zenith total delay"),
)
SERIES_QUANTITIES = (*COLUMN_QUANTITIES, *DIAGNOSTICS, *DELAY_QUANTITIES)
PLACE_QUANTITIES = (
    Quantity("latitude_deg", "latitude", "degrees_north", "latitude of the antenna", "latitude"),
    Quantity("longitude_deg", "longitude", "degrees_east", "longitude of the antenna", "longitude"),
    Quantity("altitude_m", "antenna_altitude", "m", "altitude of the antenna above sea level"),
)
FILL, FLAG_FILL = -9999.0, -1
LARGEST = float(np.finfo(np.float32).max)
COORDINATES = "latitude longitude station_id"


def write_netcdf(path: Path, samples: Sequence[Sample], header: Header) -> None:
    """Write variables by station, time and height. Where a station has no profile, they hold the fill value."""
    stations = [list(group) for _, group in groupby(samples, lambda sample: sample.station)]
    profiles = [sample.profile for sample in samples if sample.profile]
    time_s = np.unique([sample.time.timestamp() for sample in samples])
    height_m = np.unique(np.concatenate([profile.height_m for profile in profiles]))
    meanings = {
        "quality": list(dict.fromkeys([*QUALITIES, *(_word(profile.quality) for profile in profiles)])),
        "method": sorted({_word(profile.method) for profile in profiles}),
        "background": sorted({_word(profile.background) for profile in profiles}),
        "origin": ["observed", "simulated"],
    }
    fitter = Fitter()
    try:
        with netCDF4.Dataset(path, "w") as dataset:
            _describe(dataset, header, simulated=any(sample.simulated for sample in samples))
            _define_axes(dataset, len(stations), time_s, height_m)
            _define_variables(dataset, meanings)
            for index, station in enumerate(stations):
                dataset["station_id"][index] = station[0].station
                for quantity in PLACE_QUANTITIES:
                    dataset[quantity.variable][index] = getattr(station[-1].position, quantity.field)
                for name, values in _station_arrays(station, time_s, height_m, meanings).items():
                    for value in values[abs(values) > LARGEST]:
                        fitter.within(name, value, -LARGEST, LARGEST)
                    dataset[name][index] = np.where(abs(values) <= LARGEST, values, dataset[name]._FillValue)
    except RuntimeError as error:  # how the library reports a full disk
        raise OSError(str(error)) from None
    fitter.report("netCDF")


def _describe(dataset: netCDF4.Dataset, header: Header, *, simulated: bool) -> None:
    dataset.setncatts(
        {
            "Conventions": "CF-1.8",
            "featureType": "timeSeriesProfile",
            "title": "SIMULATED " * simulated + "Humidity profiles from ground-based GNSS",
            "institution": header.centre,
            "source": f"{'simulated' if simulated else 'ground-based'} GNSS delays, inverted by {software()}",
            "history": f"{format_time(header.created)} written by {software()}",
            "references": "Chukin et al., Observation of the vertical profile of humidity according to the "
            "ground-based registration of satellite navigation signals",
            "comment": "The column is measured, but thin layers are not: most of the shape comes from the background.",
        }
    )


def _define_axes(dataset: netCDF4.Dataset, stations: int, time_s: Array, height_m: Array) -> None:
    for name, size in (("station", stations), ("time", len(time_s)), ("height", len(height_m))):
        dataset.createDimension(name, size)
    dataset.createVariable("station_id", str, ("station",)).setncatts(
        {"long_name": "station id", "cf_role": "timeseries_id"}
    )
    time = Quantity("", "time", "seconds since 1970-01-01 00:00:00", "time, UTC", "time")
    _variable(dataset, time, "f8", ("time",), axis="T", calendar="standard")[:] = time_s
    height = Quantity("", "height", "m", "height above the antenna", "height")
    _variable(dataset, height, "f8", ("height",), axis="Z", positive="up")[:] = height_m
    for quantity in PLACE_QUANTITIES:
        _variable(dataset, quantity, "f8", ("station",))


def _define_variables(dataset: netCDF4.Dataset, meanings: dict[str, list[str]]) -> None:
    for quantities, axes in ((LEVEL_QUANTITIES, ("time", "height")), (SERIES_QUANTITIES, ("time",))):
        for quantity in quantities:
            _variable(dataset, quantity, "f4", ("station", *axes), FILL, coordinates=COORDINATES)
    for name in ("specific_humidity", "iwv", "ztd"):
        dataset[name].ancillary_variables = f"{name}_sigma quality"
    for name, words in meanings.items():
        flag = Quantity("", name, "", f"{name} of the profile")
        variable = _variable(dataset, flag, "i2", ("station", "time"), FLAG_FILL, coordinates=COORDINATES)
        variable.setncatts({"flag_values": np.arange(len(words), dtype="i2"), "flag_meanings": " ".join(words)})


def _variable(
    dataset: netCDF4.Dataset,
    quantity: Quantity,
    code: str,
    axes: tuple[str, ...],
    fill: float | None = None,
    **more: str,
) -> Any:
    # A chunk for each station, since they are written one at a time.
    chunks = [1, *(min(len(dataset.dimensions[axis]), 2880) for axis in axes[1:])] if len(axes) > 1 else None
    variable = dataset.createVariable(quantity.variable, code, axes, zlib=True, fill_value=fill, chunksizes=chunks)
    attributes = {"long_name": quantity.long_name, "standard_name": quantity.standard_name, "units": quantity.units}
    variable.setncatts({key: text for key, text in (attributes | more).items() if text})
    return variable


def _station_arrays(
    samples: list[Sample], time_s: Array, height_m: Array, meanings: dict[str, list[str]]
) -> dict[str, Array]:
    levels = np.full((len(LEVEL_QUANTITIES), len(time_s), len(height_m)), math.nan)
    series = np.full((len(SERIES_QUANTITIES) + len(meanings), len(time_s)), math.nan)
    for sample, row in zip(samples, time_s.searchsorted([s.time.timestamp() for s in samples]), strict=True):
        profile = sample.profile
        assert profile
        levels[:, row, height_m.searchsorted(profile.height_m)] = profile.levels
        delays = (getattr(sample.delays, quantity.field, math.nan) for quantity in DELAY_QUANTITIES)
        words = (profile.quality, profile.method, profile.background, "simulated" if sample.simulated else "observed")
        flags = (known.index(_word(word)) for known, word in zip(meanings.values(), words, strict=True))
        series[:, row] = (*profile.numbers, *delays, *flags)
    names = [quantity.variable for quantity in (*LEVEL_QUANTITIES, *SERIES_QUANTITIES)]
    return dict(zip([*names, *meanings], [*levels, *series], strict=True))


def _word(text: str) -> str:
    """CF parts a flag's meanings by blanks, and allows few other signs."""
    return re.sub(r"[^A-Za-z0-9_.+@-]+", "_", text) or "unknown"
