// A salesman leaves the origin and visits towns in turn until his stock is sold.
// Travel times, demands and prices are all random.
data {
  int<lower=1> towns;
  int<lower=1> stock;
  array[towns] vector[2] place;
  vector<lower=0>[towns] mean_demand;
  vector<lower=0>[towns] usual_price;
}
parameters {
  permutation[towns] route;
}
generated quantities {
  real profit = 0;
  {
    int unsold = stock;
    vector[2] here = [0, 0]';
    for (town in route) {
      if (unsold == 0) {
        break;
      }
      int sales = min(unsold, poisson_rng(mean_demand[town]));
      profit += sales * usual_price[town] * lognormal_rng(0, 0.1);
      profit -= distance(here, place[town]) * gamma_rng(10, 10);
      unsold -= sales;
      here = place[town];
    }
  }
}
