// Spins on a torus. Each prefers to agree with its four neighbours.
data {
  int<lower=3> side;
  real coupling;
}
parameters {
  array[side, side] int<lower=0, upper=1> is_up;
}
transformed parameters {
  real agreement = 0;
  real magnetisation = 0;
  for (row in 1:side) {
    for (col in 1:side) {
      int spin = 2 * is_up[row, col] - 1;
      agreement += spin * (2 * is_up[row % side + 1, col] - 1);
      agreement += spin * (2 * is_up[row, col % side + 1] - 1);
      magnetisation += spin / square(side);
    }
  }
}
model {
  target += coupling * agreement;
}
