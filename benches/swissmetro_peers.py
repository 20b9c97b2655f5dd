"""Swissmetro as each peer is best written: vectorised, on the differences from the chosen alternative."""

import os
from collections.abc import Callable
from typing import Any

import numpy

from harness import ROOT, THREADS

NAMES = ["ASC_TRAIN", "ASC_CAR", "B_TIME", "B_COST"]
# Takes a seed and the draws per chain, and gives an array of chains by draws by parameters.
Sampler = Callable[[int, int], Any]


def design() -> tuple[Any, Any]:
    """Each rival's attributes minus the chosen one's (2 by rows by 4), and a large negative offset if it is absent."""
    table = numpy.genfromtxt(ROOT / "examples/data/swissmetro.dat", names=True, delimiter="\t")
    table = table[numpy.isin(table["PURPOSE"], [1, 3]) & (table["CHOICE"] != 0)]
    rows, pays = numpy.arange(len(table)), table["GA"] == 0
    attributes, available = numpy.zeros((3, len(table), 4)), numpy.zeros((3, len(table)))
    attributes[0, :, 0] = attributes[2, :, 1] = 1
    for at, mode in enumerate(["TRAIN", "SM", "CAR"]):
        attributes[at, :, 2] = table[f"{mode}_TT"] / 100
        attributes[at, :, 3] = table[f"{mode}_CO"] / 100 * (pays | (mode == "CAR"))
        available[at] = table[f"{mode}_AV"]
    chosen = table["CHOICE"].astype(int) - 1
    rivals = numpy.stack([(chosen + 1) % 3, (chosen + 2) % 3])
    return attributes[rivals, rows] - attributes[chosen, rows], 100 * (available[rivals, rows] - 1)


def exact_means() -> dict[str, float]:
    """Gauss-Hermite quadrature around the mode."""
    from scipy.optimize import minimize

    differences, offsets = design()

    def surprise(point: Any) -> float:
        return float(numpy.log1p(numpy.exp(differences @ point + offsets).sum(0)).sum() + point @ point / 200)

    mode = minimize(surprise, numpy.zeros(4)).x
    weights = numpy.exp(differences @ mode + offsets)
    shares = weights / (1 + weights.sum(0))
    means = numpy.einsum("jn,jnk->nk", shares, differences)
    hessian = numpy.einsum("jn,jnk,jnl->kl", shares, differences, differences) - means.T @ means
    nodes, node_weights = numpy.polynomial.hermite_e.hermegauss(6)
    grid = numpy.indices([6] * 4).reshape(4, -1).T
    points = mode + nodes[grid] @ numpy.linalg.cholesky(numpy.linalg.inv(hessian)).T
    log_ratios = surprise(mode) - numpy.array([surprise(point) for point in points]) + (nodes[grid] ** 2).sum(1) / 2
    return dict(zip(NAMES, numpy.average(points, 0, node_weights[grid].prod(1) * numpy.exp(log_ratios)), strict=True))


def compile_nutpie() -> Sampler:
    import nutpie
    import pymc
    from pytensor import tensor

    differences, offsets = design()
    with pymc.Model() as model:
        beta = pymc.Normal("beta", 0, 10, shape=4)
        odds = [tensor.exp(tensor.dot(differences[rival], beta) + offsets[rival]) for rival in (0, 1)]
        pymc.Potential("choices", -tensor.log1p(odds[0] + odds[1]).sum())
    compiled = nutpie.compile_pymc_model(model)

    def sample(seed: int, draws: int) -> Any:
        settings = {"chains": 4, "cores": THREADS, "progress_bar": False, "low_rank_modified_mass_matrix": True}
        return nutpie.sample(compiled, draws=draws, tune=300, seed=seed, **settings).posterior["beta"].values

    return sample


def compile_numpyro() -> Sampler:
    os.environ["XLA_FLAGS"] = f"--xla_force_host_platform_device_count={THREADS}"
    import jax
    import numpyro

    numpyro.enable_x64()
    differences, offsets = design()

    def model() -> None:
        beta = numpyro.sample("beta", numpyro.distributions.Normal(0, 10).expand([4]))
        numpyro.factor("choices", -jax.numpy.log1p(jax.numpy.exp(differences @ beta + offsets).sum(0)).sum())

    compiled: dict[int, Any] = {}

    def sample(seed: int, draws: int) -> Any:
        def chain(key: Any) -> Any:
            kernel = numpyro.infer.NUTS(model, dense_mass=True)
            mcmc = numpyro.infer.MCMC(kernel, num_warmup=300, num_samples=2 * draws, progress_bar=False)
            mcmc.run(key)
            return mcmc.get_samples()["beta"]

        # One chain per thread, twice as long. Keeping the mapped function is what spares a second compilation.
        run = compiled.setdefault(draws, jax.pmap(chain))
        return numpy.asarray(run(jax.random.split(jax.random.PRNGKey(seed), THREADS)))

    return sample


def compile_stanli() -> Sampler:
    import stanli

    differences, offsets = design()
    program = """
    data { int N; array[2] matrix[N, 4] differences; array[2] vector[N] offsets; }
    parameters { vector[4] beta; }
    model {
      beta ~ normal(0, 10);
      target += -sum(log1p(exp(differences[1] * beta + offsets[1]) + exp(differences[2] * beta + offsets[2])));
    }"""
    data = {"N": offsets.shape[1], "differences": differences.tolist(), "offsets": offsets.tolist()}
    model = stanli.Model(stan_code=program, data=data, fast_math=True)

    def sample(seed: int, draws: int) -> Any:
        fit = model.sample(chains=4, parallel_chains=THREADS, warmup=300, samples=draws, seed=seed, refresh=0)
        return numpy.stack([numpy.reshape(fit.draws(name), (4, -1)) for name in model.constrained_names], -1)

    return sample


# Each with the draws per chain that give it an ESS near 10,000.
PEERS = {"nutpie": (compile_nutpie, 2000), "NumPyro": (compile_numpyro, 2000), "stanli": (compile_stanli, 4000)}
