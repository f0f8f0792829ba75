"""Summary statistics of three GWAS, drawn without drawing people.

    C = Gη + εC                         only where SNPs affect a confounder
    X = Gα + C + U + εX
    Y = effect·X + Gδ + confounder_effect·C + U + εY

G holds allele counts. U has variance 1 and each ε has variance 0.5.
"""

from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Bools, Floats
from deem_scale.errors import DeemError
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.population import Population
from deem_scale.sumstats.source import ROLES

_CONFOUNDER_HERITABILITY = 0.1
_ARCHITECTURE = ("causal_share", "direct_share", "confounder_share", "distribution")


@dataclass(frozen=True)
class SimulatedGwas:
    """Per copy of the counted allele, [selection/exposure/outcome, replicates, SNPs].

    A SNP that does not vary in the population has NaN in both arrays.
    """

    beta: Floats
    se: Floats


@dataclass(frozen=True)
class GwasDraw:
    """All that is random in a simulation, per standard deviation of genotype.

    The genetic sources are α, δ and, where there is one, η, each with a heritability of 1.
    """

    design: SimulationDesign
    sd: Floats  # [SNPs]
    effects: Floats  # [sources, replicates, SNPs]
    marginal: Floats  # the same, times the LD matrix
    covariance: Floats  # of the sources' genetic values, [replicates, sources, sources]
    noise: Floats  # [studies, replicates, SNPs]

    def combine(self, design: SimulationDesign) -> SimulatedGwas:
        """The GWAS under any design with this draw's shares of SNPs and its distribution."""
        for name in _ARCHITECTURE:
            if getattr(design, name) != getattr(self.design, name):
                raise DeemError(f"This draw was made with another {name}. Make a new draw.")
        genetic, environmental = _loadings(design)
        people = np.array([[design.shared_people(a, b) for b in ROLES] for a in ROLES], float)
        n = people.diagonal()[:, None]
        inflation = np.array([[getattr(design, f"inflation_{study}")] for study in ROLES])
        sd = np.where(self.sd > 0, self.sd, np.nan)
        beta, se = np.empty(self.noise.shape), np.empty(self.noise.shape)
        for replicate, sources in enumerate(self.covariance):
            traits = genetic @ sources @ genetic.T + environmental @ environmental.T
            variance = traits.diagonal()[:, None]
            errors = _correlation_root(traits * people) @ self.noise[:, replicate]
            signal = genetic @ self.marginal[:, replicate]
            unexplained = variance - signal**2
            estimate = signal + errors * np.sqrt(unexplained * (inflation / n))
            # The floor acts only in tiny studies, where normal noise can explain more than all.
            residual = np.maximum(variance - estimate**2, unexplained / 4)
            beta[:, replicate] = estimate / sd
            se[:, replicate] = np.sqrt(residual / (n - 2)) / sd
        return SimulatedGwas(beta, se)


def simulate_gwas(
    population: Population,
    design: SimulationDesign,
    replicates: int,
    rng: np.random.Generator,
    *,
    fixed_exposure: bool = False,
) -> SimulatedGwas:
    """Independent replicates; with `fixed_exposure` they share α and η, as in the paper."""
    draw = draw_gwas(population, design, replicates, rng, fixed_exposure=fixed_exposure)
    return draw.combine(design)


def draw_gwas(
    population: Population,
    design: SimulationDesign,
    replicates: int,
    rng: np.random.Generator,
    *,
    fixed_exposure: bool = False,
) -> GwasDraw:
    """The costly half of `simulate_gwas`, for use with several designs."""
    if replicates < 1:
        raise DeemError(f"Ask for at least one replicate, not {replicates}.")
    variable = population.sd > 0
    effects = np.zeros((3 if design.confounder_share else 2, replicates, len(variable)), np.float32)
    for replicate in range(replicates):
        sources = effects[:, replicate]
        if fixed_exposure and replicate:
            sources[::2] = effects[::2, 0]
        else:
            sources[0] = _sparse_effects(variable, design.causal_share, design.distribution, rng)
            if design.confounder_share:
                causal = sources[0] != 0
                sources[2] = _sparse_effects(
                    causal, design.confounder_share, design.distribution, rng
                )
        sources[1] = _sparse_effects(variable, design.direct_share, design.distribution, rng)
    effects *= population.sd
    marginal = population.ld_times(effects.reshape(-1, len(variable))).reshape(effects.shape)
    covariance = np.einsum("arj,brj->rab", effects, marginal, dtype=float)
    noise = population.noise(len(ROLES) * replicates, rng).reshape(len(ROLES), replicates, -1)
    return GwasDraw(design, population.sd, effects, marginal, covariance, noise)


def _sparse_effects(
    eligible: Bools, share: float, distribution: str, rng: np.random.Generator
) -> Floats:
    """Per-allele effects whose squares add to 1 in expectation; any positive share gives one."""
    effects = np.zeros(len(eligible))
    candidates = np.flatnonzero(eligible)
    if share and len(candidates):
        count = max(1, int(rng.binomial(len(candidates), share)))
        if distribution == "laplace":
            sizes = rng.laplace(scale=np.sqrt(0.5), size=count)
        else:
            sizes = rng.standard_normal(count)
        effects[rng.choice(candidates, count, replace=False)] = sizes / np.sqrt(count)
    return effects


def _loadings(design: SimulationDesign) -> tuple[Floats, Floats]:
    """Each study's trait in terms of the genetic sources, and of unit-variance U, εX, εY and εC."""
    half = np.sqrt(0.5)
    confounder = np.zeros(7)
    if design.confounder_share:
        confounder[[2, 6]] = np.sqrt(_CONFOUNDER_HERITABILITY), half
    exposure = np.array([np.sqrt(design.heritability), 0, 0, 1, half, 0, 0]) + confounder
    outcome = np.array([0, np.sqrt(design.direct_heritability), 0, 1, 0, half, 0])
    outcome += design.effect * exposure + design.confounder_effect * confounder
    traits = np.array([exposure, exposure, outcome])
    return traits[:, : 3 if design.confounder_share else 2], traits[:, 3:]


def _correlation_root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's exists when two studies are the same people."""
    sd = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    root: Floats = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root
