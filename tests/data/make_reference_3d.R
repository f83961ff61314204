# gstat's three-dimensional kriging of made-up boreholes. Run from the project's root:
#   Rscript tests/data/make_reference_3d.R
suppressMessages({library(gstat); library(jsonlite)})
set.seed(1)
holes <- data.frame(x = round(runif(12, 0, 500), 1), y = round(runif(12, 0, 500), 1))
samples <- merge(holes, data.frame(z = -(1:8) * 2.5))
samples$z <- samples$z + round(runif(nrow(samples), -0.5, 0.5), 2)
samples$v <- round(sin(samples$x / 150) + cos(samples$z / 4) + rnorm(nrow(samples), 0, 0.2), 3)
targets <- data.frame(x = round(runif(20, 0, 500), 1), y = round(runif(20, 0, 500), 1), z = round(runif(20, -20, 0), 2))
kriged <- function(model, ...) {
  result <- krige(v ~ 1, ~ x + y + z, samples, targets, model, debug.level = 0, ...)
  list(estimate = result$var1.pred, variance = result$var1.var)
}
write_json(list(
  samples = samples, targets = targets,
  layered = kriged(vgm(1, "Sph", 400, 0.05, anis = c(30, 0, 0, 0.5, 0.03))),
  dipping = kriged(vgm(1, "Sph", 400, 0.05, anis = c(30, 355, 0, 0.5, 0.03))),  # gstat's dip is upward
  nearest = kriged(vgm(1, "Exp", 100, 0.05), nmax = 10)
), "tests/data/gstat_3d.json", digits = NA, dataframe = "columns")
