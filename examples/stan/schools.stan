// The effect of coaching in eight schools (Rubin, 1981), partially pooled.
data {
  int<lower=0> J;
  vector[J] y;
  vector<lower=0>[J] sigma;
}
parameters {
  real mu;
  real<lower=0> tau;
  vector<offset=mu, multiplier=tau>[J] effect;
}
model {
  mu ~ normal(0, 5);
  tau ~ normal(0, 5);
  effect ~ normal(mu, tau);
  y ~ normal(effect, sigma);
}
generated quantities {
  real new_school = normal_rng(mu, tau);
}
