# Rscript jags.R MODEL JOB.json DRAWS.csv: four chains on two cores.
suppressMessages(library(rjags))
files <- commandArgs(TRUE)
job <- jsonlite::fromJSON(files[2])
chain <- function(k) {
  start <- c(job$start, .RNG.name = "base::Mersenne-Twister", .RNG.seed = 4 * job$seed + k)
  model <- suppressWarnings(jags.model(files[1], job$data, start, n.adapt = 1000, quiet = TRUE))
  update(model, job$iterations / 20, progress.bar = "none")
  as.matrix(coda.samples(model, job$keep, job$iterations, job$iterations / 10000, progress.bar = "none"))
}
write.csv(do.call(rbind, parallel::mclapply(1:4, chain, mc.cores = 2)), files[3], row.names = FALSE)
