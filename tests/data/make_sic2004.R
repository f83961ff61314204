# Exports gstat's SIC2004 dose rates (nSv/h). Data: German Federal Office for Radiation Protection (BfS),
# provided by Gregoire Dubois, compiled for R by Edzer Pebesma. Run it in this folder.
library(gstat)
data(sic2004)
stations <- rbind(cbind(sic.val, training = 1), cbind(sic.test, training = 0))
write.csv(stations, "sic2004.csv", row.names = FALSE, quote = FALSE)
write.csv(sic.train, "sic2004_days.csv", row.names = FALSE, quote = FALSE)
