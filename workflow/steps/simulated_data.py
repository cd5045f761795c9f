"""The trials of a simulated scenario."""

from collections.abc import Iterator

from simulations.sampling import Sample, mechanism_in, seed_of, simulate
from workflow import plugins
from workflow.batch import Scenario
from workflow.errors import ConfigError
from workflow.steps.trial import Data, Trial, make_records


def trials(scenario: Scenario, replicate: int, seed: int) -> Iterator[Trial]:
    """The seeds leave out the protocol, so that both protocols score the same subjects."""
    mechanism = mechanism_in(plugins.load(scenario.source))
    n, records, protocol = scenario.n, scenario.records, scenario.protocol
    identity = (seed, scenario.name, n, records, replicate)
    train, test = (
        simulate(mechanism, n, records, protocol, seed_of(*identity, part))
        for part in ("train", "test")
    )
    if protocol == "paper" and test.truth.entry.any():
        raise ConfigError(
            f"{scenario.name} has late entry, which the paper's scores do not allow for. "
            f"Run it with the target prospective or {scenario.name}."
        )
    key = {"protocol": protocol, "simulation": scenario.name, "n": n, "records": records}
    yield Trial(
        key | {"replicate": replicate},
        _data(train, protocol).checked() if replicate == 1 else _data(train, protocol),
        _data(test, protocol),
        seed_of(*identity, "method"),
        test.truth,
    )


def _data(sample: Sample, protocol: str) -> Data:
    columns = (sample.y[name].to_numpy(copy=True) for name in ("id", "start", "stop", "event"))
    records = make_records(*columns)
    return Data(sample.X, records, sample.static, "stop" if protocol == "paper" else "start")
