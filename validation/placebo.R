# Usage: Rscript placebo.R SETS.csv LIMITS.csv
# For each set, the 95% Wald limits of the quantities in placebo.py, in their order there.
suppressMessages(library(glmmTMB))
files <- commandArgs(trailingOnly = TRUE)
sets <- read.csv(files[1])
sets$year <- factor(sets$year)

quantities <- function(beta) {
  control <- beta[1:8]
  ratio <- beta[9:16]
  overall <- log(sum(exp(control + ratio)) / sum(exp(control)))
  c(ratio[8], ratio[8] - ratio[1], mean(ratio), overall, ratio[3] - ratio[1])
}

limits <- function(rows) {
  # This is count ~ year * treatment, with a coefficient for the ratio in each year.
  fit <- suppressWarnings(glmmTMB(
    count ~ 0 + year + year:treated + offset(log(effort)) + (1 | plot), rows, family = nbinom2
  ))
  beta <- fixef(fit)$cond
  slopes <- numDeriv::jacobian(quantities, beta)
  se <- suppressWarnings(sqrt(diag(slopes %*% vcov(fit)$cond %*% t(slopes))))
  cbind(quantities(beta) - 1.96 * se, quantities(beta) + 1.96 * se)
}

found <- parallel::mclapply(split(sets, sets$set), function(rows) {
  tryCatch(limits(rows), error = function(problem) matrix(NA, 5, 2))
}, mc.cores = parallel::detectCores())
write.csv(do.call(rbind, found), files[2], row.names = FALSE)
