"""Simulated GWAS of several exposures on the SNPs of an LD store."""

import numpy as np
import polars as pl

from deem_scale.ld.store import LdStore

EFFECTS, SE = np.array([0.3, 0.0, -0.15]), 0.01


class Several:
    def __init__(self, store):
        self.store, ld = store, LdStore(store)
        self.variants = ld.variants().select(
            SNP="id", effect_allele="allele1", other_allele="allele2", eaf="frequency"
        )
        blocks = ld.read_blocks(range(len(ld.blocks)))
        sizes = ld.blocks.sizes
        self.R = [
            it(*[np.arange(n)] * 2).astype(float) for it, n in zip(blocks, sizes, strict=True)
        ]
        self.roots = [v * np.sqrt(w.clip(0)) for w, v in map(np.linalg.eigh, self.R)]

    def signal(self, rng):
        causal = (rng.normal(0, 7, len(R)) * (rng.random(len(R)) < 1.5 / len(R)) for R in self.R)
        return np.concatenate([R @ each for R, each in zip(self.R, causal, strict=True)])

    def noise(self, rng):
        return np.concatenate([root @ rng.normal(size=len(root)) for root in self.roots])

    def frame(self, z):
        return self.variants.with_columns(beta=z * SE, se=pl.lit(SE), deem_simulated=1)

    def draw(self, seed, *, overlap=0.0, likeness=0.3):
        """As keyword arguments of `multivariable`. The first two exposures share `likeness`."""
        rng = np.random.default_rng(seed)
        shared, common = self.signal(rng), self.noise(rng)
        x = [s**0.5 * shared + (1 - s) ** 0.5 * self.signal(rng) for s in (likeness, likeness, 0)]
        *exposures, outcome = (
            self.frame(each + overlap**0.5 * common + (1 - overlap) ** 0.5 * self.noise(rng))
            for each in (*x, EFFECTS @ x + 0.1 * self.signal(rng))
        )
        return {
            "exposures": dict(zip("ABC", exposures, strict=True)),
            "selections": [self.frame(each + self.noise(rng)) for each in x],
            "outcome": outcome,
        }
