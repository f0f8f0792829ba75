"""Mendelian randomization with genome-wide, correlated, weak instruments.

Start with `demo`, or with `build_ld` and then `estimate`. The public API is `__all__` here and in
`deem_scale.comparators`. Importing the package loads no numerical library.
"""

from deem_scale.api.analyses import batch, estimate, figures
from deem_scale.api.multivariable import multivariable
from deem_scale.api.simulation import Demo, demo, simulate
from deem_scale.api.stores import build_ld, import_gwas, import_ld, ld_info, verify_ld
from deem_scale.errors import Caution, DeemError
from deem_scale.ld.info import LdInfo
from deem_scale.result.multivariable import MultivariableResult
from deem_scale.result.record import BatchRow, Result
from deem_scale.sumstats.format import GwasInfo
from deem_scale.sumstats.source import Gwas
from deem_scale.version import __version__

__all__ = [
    "BatchRow",
    "Caution",
    "DeemError",
    "Demo",
    "Gwas",
    "GwasInfo",
    "LdInfo",
    "MultivariableResult",
    "Result",
    "__version__",
    "batch",
    "build_ld",
    "demo",
    "estimate",
    "figures",
    "import_gwas",
    "import_ld",
    "ld_info",
    "multivariable",
    "simulate",
    "verify_ld",
]
