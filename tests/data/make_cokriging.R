# Writes gstat's cross-variograms and cokriging on Meuse. Run from the project's root:
#   Rscript tests/data/make_cokriging.R
suppressMessages({library(sp); library(gstat); library(jsonlite)})
data(meuse); data(meuse.grid)
targets <- meuse.grid[seq(1, nrow(meuse.grid), 100), c("x", "y", "dist")]
targets$x <- targets$x + 0.37  # no two samples are then equally far from a target
targets$y <- targets$y + 0.21
column <- function(values, rows = seq_along(values)) data.frame(x = meuse$x, y = meuse$y, z = values)[rows, ]
spatial <- function(table) { coordinates(table) <- ~ x + y; table }

# The variables are log(zinc), log(copper) and dist.
nugget <- matrix(c(0.05, 0.04, -0.001, 0.04, 0.07, 0, -0.001, 0, 0.002), 3)
spherical <- matrix(c(0.45, 0.25, -0.06, 0.25, 0.18, -0.04, -0.06, -0.04, 0.02), 3)
exponential <- matrix(c(0.15, 0.05, -0.04, 0.05, 0.04, -0.01, -0.04, -0.01, 0.03), 3)
build <- function(data, which = seq_along(data), anis = c(0, 1), ...) {
  model <- function(i, j) vgm(exponential[i, j], "Exp", 500, anis = anis,
                              add.to = vgm(spherical[i, j], "Sph", 900, nugget[i, j]))
  g <- NULL
  for (i in seq_along(data)) g <- gstat(g, letters[i], z ~ 1, spatial(data[[i]]), model = model(which[i], which[i]), ...)
  for (i in seq_along(data)) for (j in seq_len(i - 1)) g <- gstat(g, letters[c(j, i)], model = model(which[j], which[i]))
  g
}
kriged <- function(g, to = targets, ...) {
  result <- predict(g, spatial(to), debug.level = 0, ...)
  list(estimate = result$a.pred, variance = result$a.var)
}
left_out <- function(g) {
  result <- gstat.cv(g, verbose = FALSE, debug.level = 0)
  list(estimate = result$a.pred, variance = result$a.var)
}
zinc <- log(meuse$zinc); copper <- log(meuse$copper)
third <- seq(1, 155, 3)
same <- list(column(zinc), column(copper), column(meuse$dist))
subset <- list(column(zinc, third), column(copper))
apart <- list(column(zinc, third), column(copper, -third))
collocated <- sapply(seq_len(nrow(targets)), function(row) {
  further <- rbind(column(meuse$dist), setNames(targets[row, ], c("x", "y", "z")))
  unlist(kriged(build(list(column(zinc), further), c(1, 3)), targets[row, ]))
})
lags <- variogram(build(same), width = 100, cutoff = 1500)
write_json(list(
  targets = targets,
  sills = list(nugget, spherical, exponential),
  variograms = split(as.data.frame(lags)[c("np", "dist", "gamma")], lags$id),
  all = lapply(list(same = same, subset = subset, apart = apart), function(data) kriged(build(data))),
  nearest = lapply(list(same = same, subset = subset, apart = apart), function(data) kriged(build(data, nmax = 12))),
  anisotropic = kriged(build(subset, anis = c(30, 0.5))),
  block = kriged(build(subset), block = expand.grid(x = c(-15, -5, 5, 15), y = c(-15, -5, 5, 15))),
  leave_one_out = list(all = left_out(build(subset)), nearest = left_out(build(subset, nmax = 12))),
  collocated = list(estimate = collocated["estimate", ], variance = collocated["variance", ])
), "tests/data/gstat_cokriging.json", digits = NA, auto_unbox = TRUE, dataframe = "columns")
