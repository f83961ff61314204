# Writes the Jura data and gstat's indicator kriging of them. Run from the project's root:
#   Rscript tests/data/make_jura.R
suppressMessages({library(sp); library(gstat); library(jsonlite)})
data(jura)
fields <- c("Landuse", "Rock", "Cd", "Co", "Cr", "Cu", "Ni", "Pb", "Zn")
table <- function(part) data.frame(x = part$Xloc, y = part$Yloc, part[fields])
samples <- table(jura.pred)
targets <- table(jura.val)
write.csv(samples, "tests/data/jura.csv", row.names = FALSE, quote = FALSE)
write.csv(targets, "tests/data/jura_validation.csv", row.names = FALSE, quote = FALSE)

targets <- targets[seq(1, 100, 4), ]
models <- list(vgm(0.12, "Sph", 0.7, 0.08), vgm(0.15, "Exp", 0.3, 0.1), vgm(0.05, "Sph", 1.2, 0.1))
thresholds <- c(0.8, 1.2, 2)
kriged <- function(indicator, model, formula = i ~ 1, simple = FALSE, ...) {
  from <- data.frame(samples, i = as.numeric(indicator))[!is.na(indicator), ]
  krige(formula, ~ x + y, from, targets, model, beta = if (simple) mean(from$i), debug.level = 0, ...)$var1.pred
}
each <- function(code = function(cut) samples$Cd <= cut, with = models, ...) {
  t(mapply(function(cut, model) kriged(code(cut), model, ...), thresholds, with))
}
# Every third sample was analysed with a detection limit of 1, the others with 0.5.
limit <- ifelse(seq_len(nrow(samples)) %% 3 == 1, 1, 0.5)
censored <- function(cut) ifelse(samples$Cd < limit, ifelse(limit <= cut, TRUE, NA), samples$Cd <= cut)
square <- expand.grid(x = c(-3, -1, 1, 3) / 32, y = c(-3, -1, 1, 3) / 32)
write_json(list(
  ordinary = each(), shared = each(with = models[c(2, 2, 2)]), simple = each(simple = TRUE),
  drift = each(formula = i ~ Zn), censored = each(censored), block = each(block = square),
  rock = t(sapply(sort(levels(samples$Rock)), function(rock) kriged(samples$Rock == rock, models[[1]]), USE.NAMES = FALSE)),
  variogram = variogram(I(Cd <= 0.8) ~ 1, ~ x + y, samples, width = 0.1501, cutoff = 1.501)[c("np", "gamma")]
), "tests/data/gstat_jura.json", digits = NA, dataframe = "columns")
