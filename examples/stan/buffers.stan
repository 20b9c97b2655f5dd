// Jobs are routed at random to servers, which share a fixed number of waiting places.
// A job that finds its server busy and the buffer full is turned away.
data {
  int<lower=1> servers;
  int<lower=0> places;
  int<lower=1> arrivals;
  simplex[servers] routing;
  vector<lower=0, upper=1>[servers] finishing; // The chance that a service ends between two arrivals.
}
parameters {
  allocation[servers, places] buffer;
}
generated quantities {
  int turned_away = 0;
  {
    array[servers] int jobs = rep_array(0, servers);
    for (arrival in 1:arrivals) {
      int chosen = categorical_rng(routing);
      if (jobs[chosen] <= buffer[chosen]) {
        jobs[chosen] += 1;
      } else {
        turned_away += 1;
      }
      for (server in 1:servers) {
        if (jobs[server] > 0) {
          jobs[server] -= bernoulli_rng(finishing[server]);
        }
      }
    }
  }
}
