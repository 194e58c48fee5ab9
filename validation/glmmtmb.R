# The blocked growth model of glmmtmb.py, by glmmTMB's Laplace approximation.
# Usage: Rscript glmmtmb.R TABLE.csv ESTIMATES.csv
suppressPackageStartupMessages(library(glmmTMB))
files <- commandArgs(trailingOnly = TRUE)
d <- read.csv(files[1], stringsAsFactors = TRUE)
intervals <- max(d$t)
# A random walk is a sum of independent steps, each of which acts on every later survey.
d$steps <- 1 * outer(d$t, seq_len(intervals), ">=")
fit <- glmmTMB(
  count ~ treatment * t + (1 | block) + (0 + t | block) + (1 | plot) + (0 + t | plot) +
    diag(0 + steps | plot),
  data = d, family = nbinom2, REML = TRUE,
  map = list(theta = factor(c(1:4, rep(5, intervals))))
)
fixed <- summary(fit)$coefficients$cond
sds <- exp(getME(fit, "theta")[1:5])
write.csv(data.frame(
  parameter = c(
    "initial[Intercept]", "initial[treatment[Treated]]", "growth[Intercept]",
    "growth[treatment[Treated]]", "sigma_initial_block", "sigma_block", "sigma_initial",
    "sigma_plot", "sigma_process", "sigma_observation"
  ),
  estimate = c(fixed[, 1], sds, sigma(fit)^-0.5),
  se = c(fixed[, 2], rep(NA, 6))
), files[2], row.names = FALSE)
