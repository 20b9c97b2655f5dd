// The Swissmetro logit as a plain loop over choices. The modes are train, Swissmetro and car.
data {
  int<lower=0> N;
  array[N] int<lower=1, upper=3> choice;
  array[N, 3] int<lower=0, upper=1> available;
  matrix[N, 3] time;
  matrix[N, 3] cost;
}
parameters {
  real ASC_TRAIN;
  real ASC_CAR;
  real B_TIME;
  real B_COST;
}
model {
  vector[3] constant = [ASC_TRAIN, 0, ASC_CAR]';
  {ASC_TRAIN, ASC_CAR, B_TIME, B_COST} ~ normal(0, 10);
  for (n in 1:N) {
    vector[3] utility;
    for (j in 1:3) {
      if (available[n, j]) {
        utility[j] = constant[j] + B_TIME * time[n, j] / 100 + B_COST * cost[n, j] / 100;
      } else {
        utility[j] = negative_infinity();
      }
    }
    target += utility[choice[n]] - log_sum_exp(utility);
  }
}
