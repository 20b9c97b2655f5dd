// Counts whose rate changes once, after an unknown period.
data {
  int<lower=2> periods;
  array[periods] int<lower=0> count;
}
parameters {
  int<lower=1, upper=periods - 1> change;
  real<lower=0> before;
  real<lower=0> after;
}
model {
  before ~ exponential(1);
  after ~ exponential(1);
  for (period in 1:periods) {
    count[period] ~ poisson(period <= change ? before : after);
  }
}
