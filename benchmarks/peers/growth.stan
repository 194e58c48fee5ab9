data {
  int plots; int times; int counts; int centred;
  matrix[plots, times] y; matrix[plots, times] effort; vector[plots] arm;
  vector[2] beta_sd; vector[4] scales; vector[2] initial; real typical;
}
transformed data {
  int whole[plots * times];
  for (k in 1:plots * times) {
    whole[k] = 0;
    while (whole[k] < to_vector(y)[k]) whole[k] += 1;
  }
}
parameters {
  vector[2] beta; real b;
  real<lower=0, upper=500> sigma_process; real<lower=0, upper=500> sigma_observation;
  real<lower=0, upper=500> sigma_plot; real<lower=0> sigma_time;
  vector[plots] e; vector[times - 1] u; vector<upper=log(10000)>[plots] log_first;
  matrix[plots, times - 1] later;
}
model {
  matrix[plots, times] x;
  vector[plots] own = beta[1] + beta[2] * arm + sigma_plot * e;
  x[, 1] = log_first;
  for (t in 2:times) {
    vector[plots] mu = x[, t - 1] + own;
    if (counts) mu += (b - 1) * (x[, t - 1] - typical) + sigma_time * u[t - 1];
    if (centred) {
      x[, t] = later[, t - 1];
      later[, t - 1] ~ normal(mu, sigma_process);
    } else {
      x[, t] = mu + sigma_process * later[, t - 1];
    }
  }
  if (!centred) to_vector(later) ~ std_normal();
  beta ~ normal(0, beta_sd); e ~ std_normal(); u ~ std_normal();
  b ~ normal(0.5, 0.5); sigma_time ~ normal(0, scales[4]);
  if (counts) {
    [sigma_process, sigma_observation, sigma_plot]' ~ normal(0, scales[1:3]);
    log_first ~ normal(initial[1], initial[2]);
    whole ~ neg_binomial_2_log(to_vector(x + log(effort)), inv_square(sigma_observation));
  } else {
    target += sum(log_first);
    to_vector(y) ~ normal(exp(to_vector(x)), sigma_observation);
  }
}
