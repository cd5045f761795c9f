"""``rhf benchmark``: run the suite's workflow in the current directory."""

import importlib.util
import os
import sys
from pathlib import Path

import click

_PROFILE_OPTIONS = ("--profile", "--workflow-profile")


def _suite() -> Path:
    """The copy in the wheel, or the checkout of an editable install."""
    package = Path(__file__).resolve().parents[1]
    for root in (package / "_suite", package.parent):
        if (root / "Snakefile").is_file():
            return root
    raise click.ClickException("The benchmark suite is missing. Install the package again.")


def _with_shipped_profiles(arguments: list[str], suite: Path) -> list[str]:
    """Let ``--profile profiles/slurm`` mean the suite's own, where the user has no such folder."""
    result: list[str] = []
    for argument in arguments:
        option, equals, value = argument.partition("=")
        for word in [option, value] if equals and option in _PROFILE_OPTIONS else [argument]:
            is_profile = result and result[-1] in _PROFILE_OPTIONS
            shipped = is_profile and not Path(word).exists() and (suite / word).is_dir()
            result.append(str(suite / word) if shipped else word)
    return result


@click.command(
    "benchmark", context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]}
)
@click.option(
    "--check-method",
    metavar="NAME_OR_FILE",
    help="Put a method through the contract's tests instead; takes --set KEY=VALUE and --path DIR.",
)
@click.argument(
    "arguments", nargs=-1, type=click.UNPROCESSED, metavar="[TARGETS] [SNAKEMAKE OPTIONS]"
)
def command(check_method: str | None, arguments: tuple[str, ...]) -> None:
    """Run the benchmark, writing results/ and figures/ in the current directory.

    \b
    Targets:
      quick             a few replicates of the paper's benchmark (minutes)
      sim1, sim2, sim3  the same for one simulation
      paper             the whole paper (hours); also what runs without a target
      prospective       the benchmark without lookahead
      real              cross-validation on real data
      mimic             the paper's MIMIC-IV study
      publish, redraw, verify   store, redraw and recompute published results

    \b
    Examples:
      rhf benchmark quick
      rhf benchmark sim2 --config replicates=10 methods=rhf,cox_tdc
      rhf benchmark real --configfile my.yaml --cores 4
      rhf benchmark --dry-run
    """
    suite = _suite()
    environment = dict(os.environ)
    if check_method is not None:
        program = ["competitors.check", check_method, *arguments]
        inherited = environment.get("PYTHONPATH")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(suite), inherited]))
    elif importlib.util.find_spec("snakemake") is None:
        raise click.ClickException(
            "The benchmark needs Snakemake and the competing methods. "
            "Install them with: pip install 'random-hazard-forests[benchmark]'"
        )
    else:
        snakefile = ["--snakefile", str(suite / "Snakefile")]
        program = ["snakemake", *snakefile, *_with_shipped_profiles(list(arguments), suite)]
    # Replacing this process lets Ctrl-C and the exit code reach their place unaided.
    os.execve(sys.executable, [sys.executable, "-P", "-m", *program], environment)
