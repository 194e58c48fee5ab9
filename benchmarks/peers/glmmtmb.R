# The nearest models that glmmTMB can fit. Usage: Rscript glmmtmb.R CASE TABLE.csv
suppressPackageStartupMessages(library(glmmTMB))
arguments <- commandArgs(trailingOnly = TRUE)
d <- read.csv(arguments[2])
d$plot <- factor(d$plot)
d$year <- factor(d$t)
d$all <- factor(1)
intervals <- max(d$t)
# A random walk is a sum of independent steps that share one SD.
d$steps <- 1 * outer(d$t, seq_len(intervals), ">=")

began <- proc.time()
fit <- switch(arguments[1],
  cape = glmmTMB(
    value ~ 0 + plot + t + arm:t + (0 + t | plot) + diag(0 + steps | plot),
    data = d, family = gaussian(link = "log"),
    start = list(beta = c(log(d$value[d$t == 0]), 0, 0)),
    map = list(theta = factor(c(1, rep(2, intervals))))
  ),
  # Stationary Gompertz dynamics are an AR(1) term, here with one b for plots and one for years.
  portal = glmmTMB(
    value ~ arm + offset(log(effort)) + (1 | plot) + ar1(0 + year | plot) + ar1(0 + year | all),
    data = d, family = nbinom2
  ),
  seals = glmmTMB(
    value ~ plot + t + diag(0 + steps | all),
    dispformula = ~ 0 + plot, data = d, map = list(theta = factor(rep(1, intervals)))
  )
)
cat("fitted in", (proc.time() - began)[["elapsed"]], "s; positive definite:", fit$sdr$pdHess, "\n")
print(tail(fixef(fit)$cond, 2))
