# Rscript stan.R MODEL.stan MODEL.rds compiles. Rscript stan.R MODEL.rds JOB.json DRAWS.csv samples.
suppressMessages(library(rstan))
files <- commandArgs(TRUE)
if (length(files) == 2) {
  saveRDS(stan_model(files[1], boost_lib = "/usr/include"), files[2])
  quit()
}
job <- jsonlite::fromJSON(files[2])
fit <- sampling(readRDS(files[1]), job$data, pars = job$keep, chains = 4, cores = 2, iter = 2000,
                init = rep(list(job$start), 4), seed = job$seed, refresh = 0, control = list(adapt_delta = 0.9))
draws <- as.matrix(fit)
write.csv(draws[, colnames(draws) != "lp__"], files[3], row.names = FALSE)
