"""The folders that `--out` names. Libraries for tables and figures load only when they are used."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from deem_scale.arrays import Ints
from deem_scale.comparison.instrument_sets import SETS
from deem_scale.engine.run import Fitted
from deem_scale.report.tables import mr_rows, write_table
from deem_scale.result.record import RESULT_FILE, Result
from deem_scale.runtime.publish import holds_only
from deem_scale.runtime.resources import MB, release_freed_memory, release_garbage
from deem_scale.sumstats.store import AlignedGwas

if TYPE_CHECKING:
    from deem_scale.sumstats.reference import Reference

FIGURES_FOLDER = "figures"
INSTRUMENTS_FOLDER = "instruments"
REPORT_FILE = "report.html"
TABLE_FILE = "mr_results.tsv"
LEFT_OUT_FILE = "left_out.tsv.gz"
_OUR_FILES = "|".join(
    [
        *(RESULT_FILE, REPORT_FILE, TABLE_FILE, LEFT_OUT_FILE),
        rf"{FIGURES_FOLDER}/(forest|flow|scatter|score|influence|loci|thresholds)\.(svg|png)",
        rf"{INSTRUMENTS_FOLDER}/(deem|{'|'.join(SETS)})\.tsv\.gz",
    ]
)
# polars, matplotlib and their work, on top of the kernels that are not loaded yet
OUTPUT_BYTES = 230 * MB


def is_result_folder(path: Path) -> bool:
    return holds_only(path, RESULT_FILE, _OUR_FILES)


def write_outputs(
    folder: Path,
    result: Result,
    fitted: Fitted,
    reference: "Reference",
    files: Mapping[str, AlignedGwas],
    instruments: Mapping[str, Ints],
) -> None:
    """`instruments` are the reference's rows in each set that other methods used."""
    release_garbage()
    from deem_scale.report import snp_tables

    (folder / INSTRUMENTS_FOLDER).mkdir(parents=True)
    (folder / RESULT_FILE).write_text(result.to_json())
    write_table(folder / TABLE_FILE, mr_rows(result))
    for name, rows in {"deem": fitted.selected_rows, **instruments}.items():
        if len(rows):
            pieces = snp_tables.instruments(result, reference, fitted.snps.at(rows))
            snp_tables.write_pieces(folder / INSTRUMENTS_FOLDER / f"{name}.tsv.gz", pieces)
    pieces = snp_tables.left_out(reference, files, fitted.fate)
    snp_tables.write_pieces(folder / LEFT_OUT_FILE, pieces)

    release_freed_memory()
    from deem_scale.report import canvas, figures, page

    drawn = canvas.save(figures.of_estimate(result).items(), folder / FIGURES_FOLDER)
    page.write_page(folder / REPORT_FILE, result, drawn)
