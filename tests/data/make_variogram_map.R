# gstat's variogram map of log(zinc) in Meuse. Run it in this folder.
library(sp)
library(gstat)
data(meuse)
coordinates(meuse) <- ~ x + y
# The width is not round, so that no lag between whole-metre coordinates falls on a cell's edge.
map <- as.data.frame(variogram(log(zinc) ~ 1, meuse, cutoff = 1000.5, width = 200.1, map = TRUE)$map)
writeLines(jsonlite::toJSON(map, dataframe = "columns", digits = 12, na = "null"), "gstat_variogram_map.json")
