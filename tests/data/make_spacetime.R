# Writes wind.csv and gstat_spacetime.json. Run it in this folder.
#
# wind: daily mean wind speed in knots at 12 Irish stations, from the R package gstat (GPL >= 2).
# Haslett and Raftery, "Space-time modelling with long-memory dependence: assessing Ireland's wind
# power resource". Here: the year 1961, one column per day.
suppressMessages({library(sp); library(spacetime); library(gstat); library(jsonlite)})
Sys.setenv(TZ = "UTC")

data(wind)
year <- wind[wind$year == 61, ]
degrees <- function(text) round(as.numeric(char2dms(as.character(text))), 5)
speeds <- t(year[, as.character(wind.loc$Code)])
colnames(speeds) <- sprintf("1961-%02d-%02d", year$month, year$day)
stations <- data.frame(station = wind.loc$Station, lon = degrees(wind.loc$Longitude), lat = degrees(wind.loc$Latitude))
write.csv(cbind(stations, speeds), "wind.csv", row.names = FALSE, quote = FALSE)

# 30 stations of SIC2004 on ten days, with gaps.
days <- read.csv("sic2004_days.csv")[seq(1, 180, by = 6), ]
set.seed(1)
values <- as.matrix(days[, sprintf("day%02d", 1:10)])
values[sample(length(values), 40)] <- NA
start <- as.POSIXct("2004-01-01")
frame <- data.frame(z = c(values), drift = rep(sin(days$x / 1e5), 10))
full <- STFDF(SpatialPoints(days[, c("x", "y")]), start + 86400 * (1:10), frame)
known <- !is.na(frame$z)
samples <- STSDF(full@sp, full@time, frame[known, ], cbind(rep(1:30, 10), rep(1:10, each = 30))[known, ])
places <- rbind(c(50000, 200000), c(120000, 450000), c(-20000, 300000), unlist(days[3, c("x", "y")]))
times <- c(2, 4.5, 10, 12)
targets <- STFDF(SpatialPoints(places), start + 86400 * times, data.frame(drift = rep(sin(places[, 1] / 1e5), 4)))

space <- vgm(200, "Sph", 3e5, 60)
time <- vgm(12, "Exp", 2, 3)
joint <- vgm(20, "Exp", 1e5, 5)
models <- list(
  metric = vgmST("metric", joint = joint, stAni = 6e4),
  sum_metric = vgmST("sumMetric", space = space, time = time, joint = joint, stAni = 6e4),
  product_sum = vgmST("productSum", space = space, time = time, k = 0.01)
)
kriged <- lapply(models, function(model) {
  attr(model, "temporal unit") <- "days"
  lapply(list(ordinary = z ~ 1, drift = z ~ drift), function(formula) {
    result <- krigeST(formula, samples, targets, model, computeVar = TRUE)@data
    list(estimate = result$var1.pred, variance = result$var1.var)
  })
})
surface <- variogramST(z ~ 1, full, tlags = 0:3, width = 5e4, cutoff = 2.5e5, progress = FALSE, na.omit = TRUE)
write_json(list(
  samples = cbind(rep(days$x, 10), rep(days$y, 10), rep(1:10, each = 30), frame$z)[known, ],
  targets = cbind(rep(places[, 1], 4), rep(places[, 2], 4), rep(times, each = 4)),
  kriged = kriged,
  variogram = list(pairs = surface$np, distance = surface$dist, gamma = surface$gamma, time_lag = as.numeric(surface$timelag))
), "gstat_spacetime.json", digits = NA)
