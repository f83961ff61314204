"""The times of a raster's bands, and the band of each time."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly
from ...engine.data.dates import TimeAxis, parse_column_names, parse_times, start_of_period
from .raster_reader import Raster

_DAYS = {"day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
_SINCE = re.compile(r"\s*(day|hour|minute|second)s? since (\d{1,4})-(\d\d?)-(\d\d?)(?:[ T](\S.*))?", re.IGNORECASE)
_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_GREGORIAN_FROM = 1583
_SECOND = 1 / 86400


@dataclass(frozen=True, eq=False)
class BandTimes:
    """``values`` has each band's time, or is None if the bands state none and go by their order."""

    raster: Raster
    values: Array | None
    dated: bool = False

    @classmethod
    def of(cls, raster: Raster) -> BandTimes | None:
        """None for one band, and for bands that are named as variables."""
        if raster.bands == 1:
            return None
        bands = [raster.dataset.GetRasterBand(number + 1) for number in range(raster.bands)]
        tags = [{key.upper(): text for key, text in each.GetMetadata().items()} for each in bands]
        names = [each.GetDescription() for each in bands]
        with quietly():
            stated = _from_netcdf(raster, tags) or _from_tags(tags) or _from_names(names)
        if stated and len(np.unique(stated[0])) == len(bands):
            return cls(raster, *stated)
        if stated and np.ptp(stated[0]):
            raise GeostatError(f"Raster '{raster.name}' has several bands for one time. Keep one variable or level.")
        return None if stated or len({re.sub(r"\d", "", name) for name in names}) > 1 else cls(raster, None)

    def match(self, times: Array, observed: Array, axis: TimeAxis) -> dict[float, int]:
        """The band of each of the ``times``. Bands without a time are those of the ``observed`` times, in order."""
        name = self.raster.name
        own = self.values
        if own is None:
            if self.raster.bands != len(observed):
                raise GeostatError(
                    f"Raster '{name}' has {self.raster.bands:,} bands without dates, and the samples have "
                    f"{len(observed):,} times. Give it a band for each time, or dates as the bands' descriptions. If "
                    "the bands are variables, give each as a raster of its own."
                )
            inform(f"The bands of '{name}' have no dates. They are taken as the {len(observed):,} times, in order.")
            own = observed
        elif self.dated != axis.dated:
            raise GeostatError(
                f"The times of the samples and of the bands of '{name}' must both be dates, or both be numbers."
            )
        elif axis.dated:
            # A day's or a month's band is often stamped at its middle.
            for period in ("day", "month"):
                starts = start_of_period(own, period)
                whole = np.array_equal(start_of_period(observed, period), observed)
                own = starts if whole and len(np.unique(starts)) == len(own) else own
        order = np.argsort(own)
        slack = _SECOND / 2 if axis.dated else 1e-9
        nearest = order.take(np.searchsorted(own[order], times - slack), mode="clip")
        missing = times[np.abs(own[nearest] - times) > slack]
        if len(missing):
            raise GeostatError(
                f"Raster '{name}' has no band for {len(missing):,} of the times, such as "
                f"{axis.labels(missing[:1])[0]}. Its bands run from {' to '.join(axis.labels(own[order[[0, -1]]]))}. "
                "Filter the samples to its times, or give a raster that has them all."
            )
        return dict(zip(times.tolist(), (nearest + 1).tolist()))


def _from_netcdf(raster: Raster, tags: list[dict[str, str]]) -> tuple[Array, bool] | None:
    items: dict[str, Any] = {key.upper(): text for key, text in raster.dataset.GetMetadata().items()}
    for key in (key for key in tags[0] if key.startswith("NETCDF_DIM_") and all(key in each for each in tags)):
        axis = key.removeprefix("NETCDF_DIM_")
        units = items.get(f"{axis}#UNITS", "")
        numbers = np.array([float(each[key]) for each in tags])
        if " since " not in units:
            if axis == "TIME":
                return numbers, False
            continue
        since, calendar = _SINCE.fullmatch(units.strip()), items.get(f"{axis}#CALENDAR", "standard").lower()
        clock = parse_times([f"1970-01-01 {since[5] or '00:00'}"]) if since else None
        julian = since and int(since[2]) < _GREGORIAN_FROM and calendar != _CALENDARS[-1]
        if not (since and clock and clock.axis.dated) or julian or calendar not in _CALENDARS:
            raise GeostatError(
                f"The times of raster '{raster.name}' ('{units:.60}', calendar '{calendar:.30}') cannot be read as "
                "dates. Save it with days, hours or seconds since a modern date, in the standard calendar."
            )
        start = np.datetime64(f"{int(since[2]):04}-{int(since[3]):02}-{int(since[4]):02}").astype(float)
        return start + clock.values[0] + numbers * _DAYS[since[1].lower()], True
    return None


def _from_tags(tags: list[dict[str, str]]) -> tuple[Array, bool] | None:
    if all("GRIB_VALID_TIME" in each for each in tags):
        return np.array([float(each["GRIB_VALID_TIME"].split()[0]) for each in tags]) * _SECOND, True
    found = parse_times([each.get("TIME") for each in tags], "The bands' TIME")
    return (found.values, found.axis.dated) if np.isfinite(found.values).all() else None


def _from_names(names: list[str]) -> tuple[Array, bool] | None:
    """Only dates count: a number in a name is most often the band's own."""
    if not all(names):
        return None
    try:
        found = parse_column_names(names)
        return (found.values, True) if found.axis.dated else None
    except GeostatError:
        if all(re.search(r"\d\d?[/.-]\d\d?[/.-]\d\d", name) for name in names):
            raise GeostatError(
                f"The dates of the bands, such as '{names[0]:.40}', are not clear. Write them like 2024-03-31."
            ) from None
    with suppress(GeostatError):
        found = parse_times(names)
        return (found.values, True) if found.axis.dated and np.isfinite(found.values).all() else None
    return None
