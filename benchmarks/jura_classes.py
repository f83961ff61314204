"""Do rock and land use help on the Jura data? Errors at its 100 validation points, with default settings."""

import harness  # noqa: F401
import numpy as np

from kit.jura import JURA_VALIDATION, jura_layer
from kit.qgis import TEMP, columns, run

METALS = ("Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")
MAPS = {"rock": ["Rock"], "land use": ["Landuse"], "both": ["Rock", "Landuse"]}
job = {"INPUT": jura_layer(), "TARGETS": jura_layer(JURA_VALIDATION), "OUTPUT_TARGETS": TEMP, "OUTPUT_MODEL": TEMP}
errors, inside = {}, {}


def score(name, algorithm, metal, **others):
    result = run(algorithm, FIELD=metal, **job, **others)
    found = columns(result["OUTPUT_TARGETS"])
    error = found["estimate"] - JURA_VALIDATION[metal]
    errors.setdefault(name, []).append(np.sqrt(np.mean(error**2)))
    inside.setdefault(name, []).append(np.mean(np.abs(error) <= 1.645 * found["stddev"]))
    return result["OUTPUT_MODEL"]


for metal in METALS:
    model = score("Ordinary", "ordinarykriging", metal)
    for name, fields in MAPS.items():
        score(f"Simple updating, {name}", "simpleupdatingkriging", metal, MODEL=model, SAMPLE_CLASS_FIELDS=fields)
    model = score("Simple indicator", "indicatorkriging", metal, METHOD=2)
    for name, fields in MAPS.items():
        score(f"Markov-Bayes, {name}", "markovbayeskriging", metal, MODEL=model, SAMPLE_CLASS_FIELDS=fields)

best = np.min(list(errors.values()), axis=0)
print("| Kriging |", " | ".join(METALS), "| Against ordinary | Within 1.645 σ |")
print("|---|" + "--:|" * (len(METALS) + 2))
for name, row in errors.items():
    cells = [f"**{value:#.4g}**" if value == least else f"{value:#.4g}" for value, least in zip(row, best)]
    change = np.mean(np.divide(row, errors["Ordinary"])) - 1
    print(f"| {name} |", " | ".join(cells), f"| {change:+.1%} | {np.mean(inside[name]):.0%} |")
