"""The commands. Each calls the function of the Python API that it mirrors."""

from typing import Any

import click

import deem_scale
from deem_scale.api.simulation import DEMO_FOLDER
from deem_scale.cli import flags, printing, several, verbosity
from deem_scale.cli.repeats import Command, option
from deem_scale.cli.signals import INTERRUPTED
from deem_scale.errors import DeemError, without_secrets
from deem_scale.request.multivariable import SeveralOptions
from deem_scale.runtime.progress import is_quiet
from deem_scale.simulation.design import SimulationDesign, SimulationSize
from deem_scale.textio.escaping import for_terminal


class _Group(click.Group):
    command_class = Command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except DeemError as error:
            raise click.ClickException(for_terminal(str(error))) from None
        except click.ClickException as error:
            error.args = (message := without_secrets(error.message),)
            vars(error)["message"] = message
            raise
        except KeyboardInterrupt:
            raise SystemExit(INTERRUPTED) from None
        except MemoryError:
            raise click.ClickException(
                "The machine ran out of memory. Pass what is really free as --memory-limit."
            ) from None

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_Group, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(deem_scale.__version__)
def deem() -> None:
    """Mendelian randomization with genome-wide, correlated, weak instruments.

    Start with `deem demo`. For your own data, run `deem ld build` once, and then `deem estimate`.
    """


@deem.command()
@option("--out", metavar="DIR", help="Where to work.", default=DEMO_FOLDER, show_default=True)
def demo(out: str) -> None:
    """Simulate a small study and analyse it."""
    if not is_quiet():
        click.echo("Simulating a study and analysing it. A first run also compiles.", err=True)
    printing.demo(deem_scale.demo(out))


@deem.group(cls=_Group)
def ld() -> None:
    """Make and check LD stores."""


@ld.command("build")
@click.argument("panel", nargs=-1, required=True)
@option("--blocks", metavar="FILE", help="Block boundaries.  [default: found from the panel]")
@option("--out", metavar="STORE", required=True, help="The store to write.")
@option("--keep", metavar="FILE", help="Use only the people listed here.")
@option("--extract", metavar="FILE", help="Use only the SNPs listed here.")
@option("--min-maf", default=0.0, help="Leave out SNPs with a rarer minor allele.")
@option("--max-missing", default=1.0, help="Leave out SNPs with a larger share missing.")
@option("--max-block-snps", type=int, help="The largest block that is found automatically.")
@option(
    "--form",
    type=click.Choice(["auto", "correlations", "genotypes"]),
    default="auto",
    help="What the store holds. Genotypes are smaller for a dense panel, but are personal data.",
)
@flags.together([flags.genome_build, flags.overwrite, flags.compute, flags.as_json])
def build(as_json: bool, **arguments: Any) -> None:
    """Build an LD store from genotypes.

    PANEL is PLINK bed or pgen (a file or its prefix), VCF or BCF; give several, or a folder, for
    one file per chromosome. An interrupted build resumes when it is run again.
    """
    printing.ld_info(deem_scale.build_ld(**arguments), as_json)


@ld.command("import")
@click.argument("source")
@option("--out", metavar="STORE", required=True, help="The store to write.")
@option("--snps", metavar="FILE", help="The SNP table of a plain matrix.")
@option("--panel-size", type=int, help="People in the panel, where SOURCE does not say.")
@flags.together(
    [flags.genome_build, flags.overwrite, flags.workers, flags.memory_limit, flags.as_json]
)
def import_ld(as_json: bool, **arguments: Any) -> None:
    """Make an LD store from published LD.

    SOURCE is a PRS-CS reference, a magenpy (VIPRS) block store, or a plain matrix.
    """
    printing.ld_info(deem_scale.import_ld(**arguments), as_json)


@ld.command()
@click.argument("store")
@flags.as_json
def info(store: str, as_json: bool) -> None:
    """Describe an LD store."""
    printing.ld_info(deem_scale.ld_info(store), as_json)


@ld.command()
@click.argument("store")
@flags.as_json
def verify(store: str, as_json: bool) -> None:
    """Check all of an LD store against its checksums."""
    printing.ld_info(deem_scale.verify_ld(store), as_json, "Every checksum matches.")


@deem.command("import")
@click.argument("gwas")
@option("--ld", metavar="STORE", required=True, help="The LD store to align to.")
@option("--out", metavar="FILE.h5", required=True, help="The file to write.")
@flags.together([flags.reading_hints, flags.overwrite, flags.memory_limit, flags.as_json])
def import_gwas(gwas: str, as_json: bool, **arguments: Any) -> None:
    """Align a GWAS to an LD store once, for many analyses."""
    source = flags.take_gwas(arguments, gwas)
    printing.gwas_info(deem_scale.import_gwas(source, **arguments), as_json)


@deem.command()
@flags.together([flags.ld_choice, flags.gwas_files(required=True)])
@option("--out", metavar="DIR", help="Write the report, tables and figures here.")
@flags.together([flags.overwrite, flags.as_json, flags.analysis_options])
@option("--exposure-name", help="For the report.  [default: from the file's name]")
@option("--outcome-name", help="For the report.  [default: from the file's name]")
@flags.together([flags.role_hints, flags.compute, flags.scratch])
def estimate(as_json: bool, **arguments: Any) -> None:
    """Estimate the causal effect of an exposure on an outcome."""
    printing.result(deem_scale.estimate(**flags.with_gwas(arguments)), as_json, arguments["out"])


@deem.command(cls=several.OrderedCommand)
@flags.together([flags.ld_choice, several.files])
@option("--out", metavar="DIR", help="Write the report, tables and figure here.")
@flags.together([flags.overwrite, flags.as_json, flags.from_fields(SeveralOptions)])
@flags.together([several.hints, flags.compute, flags.scratch])
def multivariable(as_json: bool, **arguments: Any) -> None:
    """Estimate the direct effects of several exposures.

    An option such as --exposure-name or --exposure-n belongs to the --exposure before it. Put it
    before the first --exposure to mean them all, or give it once for each, in their order.
    """
    found = deem_scale.multivariable(**several.with_gwas(arguments))
    printing.result(found, as_json, arguments["out"])


@deem.command()
@click.argument("manifest", required=False)
@option("--out", metavar="DIR", required=True, help="Write the results here.")
@option(
    "--scan",
    type=click.Choice(["exposure", "outcome"]),
    is_flag=False,
    flag_value="exposure",
    help="Analyse every trait of this GWAS' table.  [alone: exposure]",
)
@option("--genes", metavar="FILE", help="Gene positions: scan each trait near its own gene.")
@option("--window", metavar="DISTANCE", help="How far from the gene to go.  [default: 500kb]")
@flags.together([flags.ld_choice, flags.gwas_files(required=False), flags.overwrite, flags.as_json])
@flags.together([flags.analysis_options, flags.role_hints, flags.compute, flags.scratch])
def batch(as_json: bool, **arguments: Any) -> None:
    """Run many analyses, sharing the work.

    MANIFEST is a table with the columns selection, exposure and outcome, and optionally name and
    any option below, such as design. Options given here fill its empty or absent cells. A scan
    needs no manifest. An interrupted batch resumes when it is run again. The exit status is 3 if
    any analysis failed.
    """
    rows = deem_scale.batch(**flags.with_gwas(arguments))
    printing.batch(rows, as_json, arguments["out"])
    if any(row.error for row in rows):
        raise SystemExit(3)


@deem.command()
@option("--out", metavar="DIR", required=True, help="Write the simulated files here.")
@option("--panel", metavar="PREFIX", help="PLINK founders.  [default: synthetic ones]")
@option("--blocks", metavar="FILE", help="Block boundaries for --panel.")
@flags.together([*map(flags.from_fields, (SimulationSize, SimulationDesign)), flags.overwrite])
def simulate(**arguments: Any) -> None:
    """Simulate a panel and three GWAS with a known effect."""
    click.echo(f"Wrote simulated data to {deem_scale.simulate(**arguments)}")


verbosity.add_flags(deem)
