"""Every algorithm with each of its options in turn, ranked by its time over that of a plain map of the same size.

scripts/with-qgis python benchmarks/sweep.py [--size 1] [--only ALGORITHM ...] [--once]

The jobs are those of `growth.py`. The options are each switch, choice and output, and the inputs of `further_inputs`.
"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from typing import Any

import harness
import growth
import numpy as np
from growth import SIDE, Parameters
from qgis.core import QgsProcessingException
from watching import WALL, watch

from kit import interface
from kit.qgis import TEMP, box, layer, points


def further_inputs(count: int) -> dict[str, Parameters]:
    """For a survey of so many samples. An algorithm gets those whose parameters it has."""
    places, values = harness.standard_samples(count)
    skewed = np.exp(values)
    limit = np.quantile(skewed, 0.4)
    fault = layer("LineString", [f"LineString ({0.4 * SIDE} {0.1 * SIDE}, {0.6 * SIDE} {0.8 * SIDE})"])
    strips = layer("Polygon", [box(x, 0, x + SIDE / 4, SIDE) for x in np.arange(4) * SIDE / 4])
    depths = np.tile(np.arange(10.0), count // 10)
    holes = harness.geopackage(
        places[: count // 10].repeat(10, 0), values[np.arange(count) // 10] + np.sin(depths), at=depths
    )
    counts = harness.geopackage(places, np.random.default_rng(0).poisson(3 * skewed), effort=np.full(count, 3.0))

    def survey(source: Any, **others: Any) -> Parameters:
        return {"INPUT": source, "FIELD": "z", **others}

    return {
        "skewed values": survey(harness.geopackage(places, skewed)),
        "non-detects": survey(points(places, z=[f"<{limit}" if each < limit else str(each) for each in skewed])),
        "depths": survey(holes, Z_FIELD="at"),
        "counts": survey(counts, EXPOSURE_FIELD="effort"),
        "errors": survey(harness.geopackage(places, values, error=np.full(count, 0.2)), ERROR_FIELD="error"),
        "skewed blocks": survey(harness.geopackage(places, skewed), BLOCK=True, OUTPUT_STDDEV=TEMP),
        "blocks": {"BLOCK": True, "OUTPUT_STDDEV": TEMP},
        "a barrier": {"BARRIERS": fault},
        "domains": {"DOMAINS": strips},
        "a breakline": {"BREAKLINES": fault, "BREAKLINE_VALUE": 0.0},
        "a drift raster": {"DRIFT_RASTERS": [growth.terrain(200)]},
        "a class raster": {"CLASS_RASTER": growth.zones()},
        "a further coordinate": {"COORDINATE_RASTER": growth.terrain(200)},
        "a minimum": {"MINIMUM": -5.0},
        "a mask": {"MASK": strips},
        "polygon targets": {"TARGETS": growth.squares(50), "OUTPUT_TARGETS": TEMP},
        "sectors": {"NEIGHBORHOOD": 2, "SECTORS": 4},
    }


def own_options(algorithm: Any) -> Iterator[tuple[str, Parameters]]:
    for each in algorithm.parameterDefinitions():
        name = each.name()
        if each.type() == "boolean":
            yield f"{name}={not each.defaultValue()}", {name: not each.defaultValue()}
        elif each.type() == "enum":
            others = ((index, text) for index, text in enumerate(each.options()) if index != each.defaultValue())
            yield from ((f"{name}={text}", {name: index}) for index, text in others)
        elif each.isDestination() and name != "OUTPUT":
            yield name, {name: TEMP}


def main() -> None:
    algorithms = {each.name(): each for each in interface.algorithms()}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=algorithms, default=sorted(algorithms), metavar="ALGORITHM")
    parser.add_argument("--options", nargs="+", help="only those whose names start with one of these")
    parser.add_argument("--once", action="store_true", help="time a switch, choice or output on one algorithm only")
    parser.add_argument("--size", type=int, default=10, help="in hundreds of samples, and in 2,500 cells")
    parser.add_argument("--patience", type=float, default=30, help="seconds after which a run is cancelled")
    options = parser.parse_args()
    jobs, further = growth.jobs(100), further_inputs(100 * options.size)
    jobs["markovbayeskriging"] = growth.mapping(100, CLASS_RASTER=growth.zones())  # of the others' size
    plain = {**jobs["ordinarykriging"].parameters(options.size), "OUTPUT": TEMP}
    watch("ordinarykriging", {**plain, "OUTPUT_REPORT": TEMP}, WALL, np.inf)  # loads Matplotlib
    unit = min(watch("ordinarykriging", plain, WALL, np.inf).seconds for _ in range(3))
    rows, seen, refused = [], set(), 0
    for name in options.only:
        algorithm = algorithms[name]
        outputs = [each.name() for each in algorithm.destinationParameterDefinitions()]
        first = "OUTPUT" if "OUTPUT" in outputs else outputs[0]
        usual = {**jobs[name].parameters(options.size), first: TEMP}
        own = [each for each in own_options(algorithm) if not (options.once and each[0] in seen)]
        seen.update(dict(own))
        same = usual.get("FIELD") == "z" and "TIME_FIELD" not in usual and usual["INPUT"] == plain["INPUT"]
        inputs = [
            (label, given)
            for label, given in further.items()
            if all(map(algorithm.parameterDefinition, given)) and (same or "INPUT" not in given)
        ]
        for label, given in [("defaults", {}), *inputs, *own]:
            if options.options and not label.startswith(tuple(options.options)):
                continue
            try:
                found = watch(name, {**usual, **given}, WALL, options.patience)
            except QgsProcessingException:  # such as an output that needs another input
                refused += 1
                continue
            ratio = f"{'' if found.finished else 'over '}{found.seconds / unit:.1f}"
            rows.append((found.seconds, [name, label, f"{found.seconds:.1f}", ratio]))
            print(*rows[-1][1], sep=" | ", file=sys.stderr, flush=True)
    print(f"A plain map takes {unit:.2f} s. {len(rows)} runs were timed, and {refused} were refused.")
    harness.print_table(("Algorithm", "Option", "Seconds", "Plain maps"), [row for _, row in sorted(rows)[:-31:-1]])


if __name__ == "__main__":
    main()
