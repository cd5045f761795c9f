"""``rhf benchmark``: run the suite's workflow in the current directory."""

import importlib.util
import json
import os
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import click

_PROFILE_OPTIONS = ("--profile", "--workflow-profile")
_FILE_OPTIONS = ("--configfile", "--configfiles")
_PAIR_OPTIONS = (
    *("--config", "-C", "--resources", "--res"),
    *("--default-resources", "--set-resources", "--set-threads"),
)


def _suite() -> Path:
    """The copy in the wheel, or the checkout of an editable install."""
    package = Path(__file__).resolve().parents[1]
    for root in (package / "_suite", package.parent):
        if (root / "Snakefile").is_file():
            return root
    raise click.ClickException("The benchmark suite is missing. Install the package again.")


def _separated(arguments: tuple[str, ...]) -> Iterator[str]:
    for argument in arguments:
        option, equals, value = argument.partition("=")
        yield from (
            [option, value]
            if equals and option in (*_PROFILE_OPTIONS, *_FILE_OPTIONS, "--config")
            else [argument]
        )


def _with_shipped_profiles(arguments: list[str], suite: Path) -> list[str]:
    """Let ``--profile profiles/slurm`` mean the suite's own, where the user has no such folder."""
    return [
        str(suite / word)
        if before in _PROFILE_OPTIONS and not Path(word).exists() and (suite / word).is_dir()
        else word
        for before, word in pairwise(["", *arguments])
    ]


def _with_targets_first(arguments: list[str]) -> list[str]:
    """Snakemake gives ``--config`` and its like every word that follows, targets included."""
    targets: list[str] = []
    rest: list[str] = []
    option = ""
    for word in arguments:
        later = option and rest[-1] != option
        if word.startswith("-"):
            option = word
        elif later and option in _PAIR_OPTIONS and "=" not in word:
            targets.append(word)
            continue
        elif option in _FILE_OPTIONS:
            is_config = Path(word).is_file() or Path(word).suffix in (".yaml", ".yml", ".json")
            if later and (not is_config or word.startswith(("results/", "figures/"))):
                targets.append(word)
                continue
            _check_config(Path(word))
        rest.append(word)
    return targets + rest


def _with_comparison(arguments: list[str], method: str, everything: bool) -> list[str]:
    """Snakemake keeps only the last ``--config``, so the method joins the user's own."""
    asked = {"method": method} | ({"replicates": None, "repeats": None} if everything else {})
    words = ["compare", *arguments]
    places = [place for place, word in enumerate(words) if word in ("--config", "-C")]
    if not places:
        places, words = [len(words)], [*words, "--config"]
    words.insert(places[-1] + 1, f"compare={json.dumps(asked, ensure_ascii=False)}")
    return words


def _check_config(file: Path) -> None:
    import yaml

    try:
        text = file.read_text("utf-8")
        config = yaml.safe_load(text.expandtabs() if file.suffix == ".json" else text)
    except OSError as error:
        raise click.ClickException(f"Cannot read the config {file}: {error.strerror}.") from None
    except (UnicodeError, yaml.YAMLError) as error:
        raise click.ClickException(
            f"The config {file} is not valid YAML in UTF-8: {error}"
        ) from None
    if not isinstance(config, dict):
        raise click.ClickException(f"The config {file} must hold lines such as 'replicates: 10'.")


@click.command(
    "benchmark", context_settings={"ignore_unknown_options": True, "help_option_names": ["--help"]}
)
@click.option(
    "--check-method",
    metavar="NAME_OR_FILE",
    help="Put a method through the contract's tests instead; takes --set KEY=VALUE and --path DIR.",
)
@click.option(
    "--compare",
    metavar="NAME_OR_FILE",
    help="Check a method, fit it to a few of the published replicates, and rank it among the "
    "published methods, in results/compare/.",
)
@click.option("--all-replicates", is_flag=True, help="With --compare, take every replicate.")
@click.argument(
    "arguments", nargs=-1, type=click.UNPROCESSED, metavar="[TARGETS] [SNAKEMAKE OPTIONS]"
)
def command(
    check_method: str | None, compare: str | None, all_replicates: bool, arguments: tuple[str, ...]
) -> None:
    """Run the benchmark, writing results/ and figures/ in the current directory.

    \b
    Targets:
      quick             a few replicates of the paper's benchmark (minutes)
      sim1, sim2, sim3  the same for one simulation
      paper             the whole paper (hours); also what runs without a target
      prospective       the benchmark without lookahead
      real              cross-validation on real data
      forecast          forecasts of risk, on simulated and real cohorts
      forecast_quick    a small version of that
      mimic             the paper's MIMIC-IV study
      physionet2019     the same analysis of open ICU data, beside other methods
      publish, redraw, verify   store, redraw and recompute published results

    \b
    Examples:
      rhf benchmark quick
      rhf benchmark --compare my_method.py
      rhf benchmark sim2 --config replicates=10 methods=rhf,cox_tdc
      rhf benchmark real --configfile my.yaml --cores 4
      rhf benchmark --dry-run
    """
    if os.name != "posix":
        raise click.ClickException("The benchmark needs Linux or macOS. On Windows, run it in WSL.")
    if all_replicates and compare is None:
        raise click.UsageError("--all-replicates goes with --compare.")
    if compare is not None and check_method is not None:
        raise click.UsageError("--compare checks its method too. Leave --check-method out.")
    suite = _suite()
    environment = dict(os.environ)
    if check_method is not None:
        program = ["workflow.check", check_method, *arguments]
        inherited = environment.get("PYTHONPATH")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(suite), inherited]))
    elif importlib.util.find_spec("snakemake") is None:
        raise click.ClickException(
            "The benchmark needs Snakemake and the competing methods. "
            "Install them with: pip install 'random-hazard-forests[benchmark]'"
        )
    else:
        words = _with_shipped_profiles(list(_separated(arguments)), suite)
        words = _with_targets_first(words)
        if compare is not None:
            words = _with_comparison(words, compare, all_replicates)
        program = ["snakemake", "--snakefile", str(suite / "Snakefile"), *words]
    # Replacing this process lets Ctrl-C and the exit code reach their place unaided.
    os.execve(sys.executable, [sys.executable, "-P", "-m", *program], environment)
