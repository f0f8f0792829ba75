"""Each SNP's sum of squared correlations in its block, from either form of LD."""

import numpy as np

from deem_scale.accelerate import kernel
from deem_scale.arrays import Ints
from deem_scale.ld.factor import FactorLd
from deem_scale.ld.format import SEGMENT_VALUES, Form, triangle_size
from deem_scale.ld.segments import Span


def add_squares(values: Ints, span: Span, form: Form, sums: Ints) -> None:
    """In units of the stored r, squared, and without a SNP's own."""
    if not form.genotype_bits:
        _add_squares(values, span.low, span.high, sums)
        return
    genotypes, step = FactorLd(values, form).genotypes, max(1, SEGMENT_VALUES // span.size)
    packed = np.empty(min(step, span.size) * span.size, np.int16)
    for low in range(0, span.size, step):
        high = min(span.size, low + step)
        starts = triangle_size(np.arange(low, high)) - triangle_size(low)
        genotypes[low:high].correlate(genotypes[:high], low, packed, starts)
        _add_squares(packed, low, high, sums)


@kernel
def _add_squares(packed: Ints, low: int, high: int, sums: Ints) -> None:
    offset = 0
    for i in range(low, high):
        row, total = packed[offset:], 0
        for j in range(i):
            square = row[j] * np.int64(row[j])
            sums[j] += square
            total += square
        sums[i] += total
        offset += i
