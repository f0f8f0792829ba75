"""Summary statistics of three GWAS, drawn without drawing people.

    C = Gη + εC                         only where SNPs affect a confounder
    X = Gα + C + Gθ + reverse_effect·Gδ + U + εX
    Y = effect·X + Gδ + confounder_effect·C + common_cause_effect·Gθ + U + εY

G holds allele counts. U has variance 1 and each ε has variance 0.5.
"""

import math
from dataclasses import dataclass

import numpy as np

from deem_scale.arrays import Bools, Floats
from deem_scale.errors import DeemError
from deem_scale.simulation import flaws
from deem_scale.simulation.design import SimulationDesign
from deem_scale.simulation.population import Population
from deem_scale.sumstats.source import ROLES

_CONFOUNDER_HERITABILITY = 0.1
_ARCHITECTURE = ("causal_share", "direct_share", "confounder_share", "distribution")
_HEAVY_VARIANCES, _HEAVY_SHARES = np.array([1, 10, 100]), np.array([0.9, 0.09, 0.01])


@dataclass(frozen=True)
class SimulatedGwas:
    """Per copy of the counted allele, [selection/exposure/outcome, replicates, SNPs].

    A SNP that does not vary in the population has NaN in both arrays.
    """

    beta: Floats
    se: Floats
    n: Floats


@dataclass(frozen=True)
class GwasDraw:
    """All that is random in a simulation, per standard deviation of genotype.

    The genetic sources are α, δ and, where there are any, η and θ, each with a heritability of 1.
    """

    design: SimulationDesign
    sd: Floats  # [SNPs]
    frequency: Floats
    effects: Floats  # [sources, replicates, SNPs]
    marginal: Floats  # the same, times the LD matrix
    covariance: Floats  # of the sources' genetic values, [replicates, sources, sources]
    noise: Floats  # [studies, replicates, SNPs]
    drift: Floats | None  # the noise of stratification, [replicates, SNPs]
    cohorts: tuple[Floats, Bools] | None  # their noise, and where they have the SNP

    def combine(self, design: SimulationDesign) -> SimulatedGwas:
        """The GWAS under any design with this draw's shares of SNPs and its distribution."""
        for name in _ARCHITECTURE:
            if getattr(design, name) != getattr(self.design, name):
                raise DeemError(f"This draw was made with another {name}. Make a new draw.")
        for name in ("common_cause", "stratification", "cohorts_missing"):
            if getattr(design, name) and not getattr(self.design, name):
                raise DeemError(f"This draw was made without {name}. Make a new draw.")
        genetic, environmental = _loadings(design, self.design)
        people = np.array([[design.shared_people(a, b) for b in ROLES] for a in ROLES], float)
        inflation, control = (
            np.array([[getattr(design, f"{flaw}_{role}")] for role in ROLES])
            for flaw in ("inflation", "control")
        )
        sd = np.where(self.sd > 0, self.sd, np.nan)
        beta, se, sizes = np.empty((3, *self.noise.shape))
        for replicate, sources in enumerate(self.covariance):
            traits = genetic @ sources @ genetic.T + environmental @ environmental.T
            variance = traits.diagonal()[:, None]
            errors, kept = self._errors(design, _correlation_root(traits * people), replicate)
            if design.stratification and self.drift is not None:
                errors = (
                    errors
                    + np.sqrt(design.stratification * kept / inflation) * self.drift[replicate]
                )
            n = sizes[:, replicate] = people.diagonal()[:, None] * kept
            signal = genetic @ self.marginal[:, replicate]
            unexplained = variance - signal**2
            estimate = signal + errors * np.sqrt(unexplained * (inflation / n))
            # The floor acts only in tiny studies, where normal noise can explain more than all.
            residual = np.maximum(variance - estimate**2, unexplained / 4)
            beta[:, replicate] = estimate / sd
            se[:, replicate] = np.sqrt(residual / (n - 2)) / sd
            if design.case_share:
                at = ROLES.index("outcome")
                frequency = np.where(self.sd > 0, self.frequency, np.nan)
                beta[at, replicate], se[at, replicate] = flaws.case_control(
                    signal[at] / sd,
                    errors[at] * inflation[at] ** 0.5,
                    frequency,
                    n[at],
                    design.case_share,
                )
        return SimulatedGwas(beta, se * np.sqrt(control)[:, None], sizes)

    def _errors(
        self, design: SimulationDesign, root: Floats, replicate: int
    ) -> tuple[Floats, Floats]:
        """Of each study, with variance 1; and the share of its people that each SNP has."""
        if not (design.cohorts_missing and self.cohorts):
            return root @ self.noise[:, replicate], np.ones((len(ROLES), 1))
        noise, present = self.cohorts
        return flaws.meta_analysed(root @ noise[:, :, replicate], present[:, :, replicate])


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
    # Flaws have streams of their own, so that adding one leaves all else as it was.
    cause_rng, drift_rng, cohort_rng = rng.spawn(3)
    if design.common_cause:
        share, distribution = design.common_cause_share, design.distribution
        own = [_sparse_effects(variable, share, distribution, cause_rng) for _ in range(replicates)]
        effects = np.concatenate([effects, np.array([own], np.float32)])
    effects *= population.sd
    marginal = population.ld_times(effects.reshape(-1, len(variable))).reshape(effects.shape)
    covariance = np.einsum("arj,brj->rab", effects, marginal, dtype=float)
    noise = population.noise(len(ROLES) * replicates, rng).reshape(len(ROLES), replicates, -1)
    drift = population.noise(replicates, drift_rng) if design.stratification else None
    cohorts = None
    if design.cohorts_missing:
        shape = (flaws.COHORTS, *noise.shape)
        present = cohort_rng.random(shape, np.float32) >= design.cohorts_missing
        present[0] = True
        cohorts = population.noise(math.prod(shape[:-1]), cohort_rng).reshape(shape), present
    snps = population.sd, population.frequency
    return GwasDraw(design, *snps, effects, marginal, covariance, noise, drift, cohorts)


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
        if distribution == "heavy":
            variances = _HEAVY_VARIANCES / (_HEAVY_VARIANCES @ _HEAVY_SHARES)
            sizes *= np.sqrt(rng.choice(variances, count, p=_HEAVY_SHARES))
        effects[rng.choice(candidates, count, replace=False)] = sizes / np.sqrt(count)
    return effects


def _loadings(design: SimulationDesign, drawn: SimulationDesign) -> tuple[Floats, Floats]:
    """Each study's trait in terms of the drawn genetic sources, and of the four others."""
    alpha, delta, eta, theta, shared, own_x, own_y, own_c = np.eye(8)
    half, none = np.sqrt(0.5), np.zeros(8)
    confounder = (
        np.sqrt(_CONFOUNDER_HERITABILITY) * eta + half * own_c if design.confounder_share else none
    )
    cause = np.sqrt(design.heritability * design.common_cause) * theta
    direct = np.sqrt(design.direct_heritability) * delta
    exposure = (
        np.sqrt(design.heritability * (1 - design.common_cause)) * alpha + shared + half * own_x
    )
    exposure += confounder + cause + design.reverse_effect * direct
    outcome = direct + shared + half * own_y + design.common_cause_effect * cause
    outcome += design.effect * exposure + design.confounder_effect * confounder
    traits = np.array([exposure, exposure, outcome])
    sources = np.flatnonzero([1, 1, drawn.confounder_share, drawn.common_cause])
    return traits[:, sources], traits[:, 4:]


def _correlation_root(covariance: Floats) -> Floats:
    """The symmetric root, which unlike Cholesky's exists when two studies are the same people."""
    sd = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(sd, sd))
    root: Floats = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return root
