data {
  int plots; int times; int n; int centred; vector[n] y; int plot[n]; int time[n];
  vector[plots] scales; vector[2] initial; real drift_sd; real process_sd; real offset_sd;
}
parameters {
  real drift; real<lower=0> sigma_process; vector<lower=0>[plots] sigma_observation;
  vector[plots - 1] shift; real log_first; vector[times - 1] later;
}
model {
  vector[times] x;
  if (centred) {
    x = append_row(log_first, later);
    later ~ normal(x[1:times - 1] + drift, sigma_process);
  } else {
    x = cumulative_sum(append_row(log_first, drift + sigma_process * later));
    later ~ std_normal();
  }
  log_first ~ normal(initial[1], initial[2]); drift ~ normal(0, drift_sd);
  sigma_process ~ normal(0, process_sd); sigma_observation ~ normal(0, scales);
  shift ~ normal(0, offset_sd);
  y ~ normal(x[time] + append_row(0, shift)[plot], sigma_observation[plot]);
}
