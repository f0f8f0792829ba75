"""The most memory that a whole analysis may take, from what is known before any GWAS is read."""

import numpy as np

from deem_scale.engine import plan, split, three_gwas
from deem_scale.estimator.settings import Settings
from deem_scale.ld.store import LdStore
from deem_scale.runtime.execution import Needs
from deem_scale.runtime.resources import MB
from deem_scale.sumstats.aligner import least_bytes

_WHOLE_UP_TO = 1500  # SNPs in a block, all of which may be selected
_BYTES_A_SNP, _BYTES_A_SNP_AND_GWAS = 40, 12  # results, and what the survey keeps
_METHODS_BYTES = 100 * MB
_WITHOUT_LD_BYTES = 300 * MB  # for a million clumped SNPs, which is far more than there can be


def of_analysis(store: LdStore | None, settings: Settings, n_gwas: int, methods: bool) -> Needs:
    """In a large block, it takes half the SNPs to be candidates and a fifth to be kept."""
    if not store:
        return Needs(_WITHOUT_LD_BYTES + _METHODS_BYTES * methods)
    sizes = candidates = kept = store.blocks.sizes
    if (settings.p_threshold or 0) <= 0.1 and settings.max_r <= 0.9:
        candidates, kept = (np.minimum(sizes, _WHOLE_UP_TO + sizes // k) for k in (2, 5))
        rows = store.n_variants
    else:
        rows = 8 * store.n_variants
    demand = plan.Demand(sizes, candidates, kept)
    work = [each.PROCEDURE.block_bytes(demand) for each in (three_gwas, split)]
    block = int(plan.block_bytes(store.bytes_to_hold(in_slices=False), demand, work).max())
    runs = plan.task_blocks(store, np.arange(len(sizes)))
    task = block + plan.run_bytes(store, runs, n_gwas)
    results = rows * (_BYTES_A_SNP + n_gwas * _BYTES_A_SNP_AND_GWAS) + _METHODS_BYTES * methods
    return Needs(max(results, least_bytes(store.n_variants) - task), task)
