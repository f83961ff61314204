#!/usr/bin/env bash
# Zinc in the Meuse floodplain through qgis_process: variogram, fit, cross-validation, kriging, contours.
#   examples/demo.sh [OUTPUT FOLDER]
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
mkdir -p "${1:-demo}"
out=$(cd "${1:-demo}" && pwd)
qgis_process=$(command -v qgis_process)
[ ! -x "$qgis_process.bin" ] || qgis_process=$qgis_process.bin  # Debian's wrapper script can fail

# A profile of its own keeps the demo out of your QGIS settings. With the plugin enabled in yours, leave this out.
QGIS_CUSTOM_CONFIG_PATH=$(mktemp -d)
export QGIS_CUSTOM_CONFIG_PATH
trap 'rm -r "$QGIS_CUSTOM_CONFIG_PATH"' EXIT
python3 "$root/scripts/package.py" install >/dev/null
"$qgis_process" plugins enable geostat_toolbox >/dev/null

zinc=(INPUT="$root/examples/data/meuse.vrt" FIELD=zinc UNIT=mg/kg)
"$qgis_process" run geostat:variogram -- "${zinc[@]}" TRANSFORM=1 \
  OUTPUT="$out/variogram.csv" OUTPUT_REPORT="$out/variogram.html"
"$qgis_process" run geostat:fitmodel -- VARIOGRAM="$out/variogram.csv" \
  OUTPUT_MODEL="$out/model.json" OUTPUT_REPORT="$out/fit.html"
"$qgis_process" run geostat:crossvalidation -- "${zinc[@]}" MODEL="$out/model.json" \
  OUTPUT="$out/validation.gpkg" OUTPUT_REPORT="$out/validation.html"
"$qgis_process" run geostat:ordinarykriging -- "${zinc[@]}" MODEL="$out/model.json" \
  MASK="$root/examples/data/meuse_area.geojson" \
  OUTPUT="$out/zinc.tif" OUTPUT_STDDEV="$out/zinc_stddev.tif" OUTPUT_REPORT="$out/kriging.html"
"$qgis_process" run geostat:contours -- INPUT="$out/zinc.tif" \
  OUTPUT="$out/zinc_contours.gpkg" OUTPUT_BANDS="$out/zinc_bands.gpkg"
python3 "$root/examples/finished_map.py" "$out/map" "$root/examples/data/meuse.vrt" "$out/zinc_contours.gpkg" "$out/zinc.tif"
echo "The maps, the model and the reports are in $out. Start with map.png and kriging.html, or open map.qgz in QGIS."
