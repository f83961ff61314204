"""The usual names of a table's columns, those of the Water Quality Portal and of EQuIS included."""

from __future__ import annotations

import re
from collections.abc import Iterable

from ..base.errors import GeostatError

_PLACE = "(station|well|bore|borehole|boring|hole|drillhole|site|point|location|loc|plot|gauge|messstelle)"
_LABEL = "(id|name|code|label|no|nr|number)"
_AXIS = "(coord|coordinate|collar|utm|point|pos|m|ft)?"
_DEEP = "(depth)?(m|cm|ft)?"
# Each role's patterns, the likeliest first. Names that match the same pattern are equally likely.
_ROLES = {
    "id": ("monitoringlocationidentifier|locationidentifier|sysloccode|bhid|dhid", f"{_PLACE}(id|code)?",
           f"{_PLACE}{_LABEL}", "id|name", f"(sys)?sample{_LABEL}?|probe"),
    "x": (f"{_AXIS}(x|east|easting){_AXIS}|utme|rechtswert",),
    "y": (f"{_AXIS}(y|north|northing){_AXIS}|utmn|hochwert",),
    "longitude": ("(dec|decimal|location)?(lon|long|lng|longitude)(measure|dd|deg|wgs84)?",
                  "activitylocationlongitudemeasure"),
    "latitude": ("(dec|decimal|location)?(lat|latitude)(measure|dd|deg|wgs84)?", "activitylocationlatitudemeasure"),
    "elevation": (f"{_AXIS}(z|elev|elevation|altitude|alt){_AXIS}|(ground|surf|surface)(elev|elevation|level)",),
    "reduced level": ("(collar)?rl",),  # beside results, RL is the reporting limit
    "analyte": ("characteristicname|resultcharacteristic|chemicalname|(analyte|constituent|parameter|param|determinand"
                "|determinant|substance|compound|chemical|contaminant|pollutant|variable|element|stoff)(name)?",
                "casrn|cas|casnumber|(analyte|parameter)code"),
    "fraction": ("resultsamplefraction(text)?|fraction|totalordissolved",),
    "value": ("reportresultvalue", "resultmeasure(value)?|resultvalue|resultnumeric|results?|value|concentration|conc"
              "|measurement|reading|messwert|wert|ergebnis"),
    "unit": ("reportresultunit", "resultmeasure(measure)?unit(code)?|(result|value|conc)?units?|uom|einheit"),
    "flag": ("resultdetectioncondition(text)?|(result)?measurequalifiercode|(detection)?condition|censored|nondetect"
             "|(lab|validator|interpreted|result)?(qualifiers?|qual|flags?)|resultprefix|prefix|remarkcode",),
    "detected": ("detect(ed|ion)?flag|detect(ed)?",),
    "limit": ("reportresultlimit", "detectionquantitationlimitmeasuremeasurevalue|detectionlimitmeasurea"
              "|reporting(detection)?limit|rl|rdl|mrl|lor", "(method)?detectionlimit|mdl|dl|lod",
              "quanti(fic|t)ationlimit|loq|pql"),
    "limit unit": ("detectionquantitationlimitmeasuremeasureunitcode|detectionlimitmeasureunita"
                   "|(detection|reporting)?limitunits?",),
    "time": ("activitystartdate|(sample|sampling|sampled|collection|obs|observation|measurement)date(time)?"
             "|date(time)?(sampled|collected)|sampled(on)?", "date|datetime|timestamp|datum|fecha", "time", "year"),
    "clock": ("activitystarttime(time)?|(sample|sampling|collection)?time|uhrzeit",),
    "from": (f"(sample)?(depth)?(from|top|upper){_DEEP}|startdepth|activitytopdepthheightmeasuremeasurevalue",
             "(sample)?(depth|interval|depthinterval|depthrange|tiefe)(m|cm|ft)?|activitydepthheightmeasuremeasurevalue"),
    "to": (f"(sample)?(depth)?(to|bottom|base|lower){_DEEP}|enddepth|activitybottomdepthheightmeasuremeasurevalue",),
    "along": ("at|depth|md|measureddepth|distance|dist|surveydepth",),
    "azimuth": ("az|azi|azim|azimuth|bearing|brg",),
    "dip": ("dip|plunge|inclination|incl|inc",),
}  # fmt: skip
_PATTERNS = {role: [re.compile(each) for each in patterns] for role, patterns in _ROLES.items()}


def heading_key(name: str) -> str:
    """A name without its letter case, its punctuation and a remark in brackets: "Depth (m)" is "depth"."""
    return re.sub(r"[\W_]", "", re.sub(r"[(\[].*?[)\]]", "", name.lower()))


def named_like(role: str, names: Iterable[str]) -> list[str]:
    """All the names that are usual for a role."""
    return [name for name in names if any(each.fullmatch(heading_key(name)) for each in _PATTERNS[role])]


def is_heading(name: str) -> bool:
    return any(named_like(role, [name]) for role in _PATTERNS)


def guess(role: str, names: Iterable[str], remedy: str) -> str:
    """The column that has the role, or "" if none is named so. Equally likely ones are refused."""
    keys = {name: heading_key(name) for name in names}
    for pattern in _PATTERNS[role]:
        found = [name for name, key in keys.items() if pattern.fullmatch(key)]
        if len(found) > 1:
            raise GeostatError(f"The column for '{role}' may be {' or '.join(map(repr, found))}. {remedy}")
        if found:
            return found[0]
    return ""
