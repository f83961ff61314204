# Writes the Meuse data and gstat's results on them. Run from the project's root:
#   Rscript tests/data/make_reference.R
suppressMessages({library(sp); library(gstat); library(jsonlite)})
data(meuse); data(meuse.grid); data(meuse.area)
write.csv(meuse, "examples/data/meuse.csv", row.names = FALSE, quote = FALSE)
write.csv(meuse.grid[c("x", "y", "dist", "soil", "ffreq")], "examples/data/meuse_grid.csv", row.names = FALSE, quote = FALSE)
outline <- list(type = "FeatureCollection", crs = list(type = "name", properties = list(name = "EPSG:28992")),
                features = list(list(type = "Feature", properties = list(name = "Meuse floodplain"),
                                     geometry = list(type = "Polygon", coordinates = list(unname(meuse.area))))))
write_json(outline, "examples/data/meuse_area.geojson", auto_unbox = TRUE)

targets <- meuse.grid[seq(1, nrow(meuse.grid), 50), c("x", "y", "dist")]
targets$x <- targets$x + 0.37  # no two samples are then equally far from a target
targets$y <- targets$y + 0.21
samples <- data.frame(x = meuse$x, y = meuse$y, z = log(meuse$zinc), dist = meuse$dist)
at <- ~ x + y
lags <- function(...) variogram(z ~ 1, at, samples, ...)[c("np", "dist", "gamma", "dir.hor")]
kriged <- function(model, formula = z ~ 1, from = samples, to = targets, ...) {
  result <- krige(formula, at, from, to, model, debug.level = 0, ...)
  list(estimate = result$var1.pred, variance = result$var1.var)
}
left_out <- function(model, formula = z ~ 1, ...) {
  result <- krige.cv(formula, at, samples, model, verbose = FALSE, debug.level = 0, ...)
  list(estimate = result$var1.pred, variance = result$var1.var)
}
isotropic <- function(points) {  # azimuth 30, ratio 0.5
  turn <- 30 * pi / 180
  transform(points, x = x * sin(turn) + y * cos(turn), y = (x * cos(turn) - y * sin(turn)) / 0.5)
}
centred <- function(points) transform(points, x = (x - 180000) / 1000, y = (y - 331500) / 1000)

plain <- vgm(0.59, "Sph", 900, 0.05)
models <- list(
  spherical = plain,
  anisotropic = vgm(0.59, "Sph", 900, 0.05, anis = c(30, 0.5)),
  nested = vgm(0.3, "Exp", 400, anis = c(120, 0.25), add.to = vgm(0.25, "Sph", 500, 0.04, anis = c(30, 0.5))),
  gaussian = vgm(0.5, "Gau", 400, 0.1),
  matern = vgm(0.6, "Mat", 250, 0.08, kappa = 1.3),
  hole = vgm(0.5, "Hol", 200, 0.1),
  linear = vgm(0.0006, "Lin", 0, 0.1),
  power = vgm(0.003, "Pow", 0.8, 0.02)
)
corners <- expand.grid(x = c(-15, -5, 5, 15), y = c(-15, -5, 5, 15))
fitted <- fit.variogram(variogram(z ~ 1, at, samples), plain)
write_json(list(
  targets = targets,
  variograms = list(default = lags(), fixed = lags(width = 90, cutoff = 1300), robust = lags(cressie = TRUE),
                    directional = lags(alpha = c(0, 45, 90, 135), tol.hor = 22.5, width = 150, cutoff = 1500)),
  fit = list(nugget = fitted$psill[1], sill = fitted$psill[2], range = fitted$range[2]),
  all_points = lapply(models, kriged),
  nearest = list(
    spherical = kriged(plain, nmax = 16),
    power = kriged(models$power, nmax = 16),
    radius = kriged(plain, nmax = 12, nmin = 5, maxdist = 250),
    anisotropic = kriged(plain, from = isotropic(samples), to = isotropic(targets), nmax = 16)),
  block = list(same_points = kriged(plain, block = corners), gauss = kriged(plain, block = c(40, 40))),
  leave_one_out = list(all = left_out(plain), nearest = left_out(plain, nmax = 20), drift = left_out(plain, z ~ dist)),
  simple = list(all = kriged(plain, beta = 5.9), nearest = kriged(plain, beta = 5.9, nmax = 16)),
  linear_drift = lapply(c(all = Inf, nearest = 24), function(n)
    kriged(vgm(0.59, "Sph", 0.9, 0.05), z ~ x + y, centred(samples), centred(targets), nmax = n)),
  quadratic_drift = list(all = kriged(vgm(0.59, "Sph", 0.9, 0.05), z ~ x + y + I(x^2) + I(x * y) + I(y^2),
                                      centred(samples), centred(targets))),
  external_drift = list(all = kriged(plain, z ~ dist), nearest = kriged(plain, z ~ dist, nmax = 24))
), "tests/data/gstat_meuse.json", digits = NA, auto_unbox = TRUE, dataframe = "columns", na = "null")
