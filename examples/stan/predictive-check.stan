// With no parameters, each draw is one run of the generated quantities: here, data from a prior.
generated quantities {
  real rate = gamma_rng(4, 2);
  array[5] int counts = poisson_rng(rep_array(rate, 5));
  int has_zero = min(counts) == 0;
}
