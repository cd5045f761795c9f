"""Each check fires on a method with that fault, and on no sound one."""

import numpy as np
import pytest

from competitors.contract import Method, NotApplicable
from workflow.check import check_method, main


class Sound(Method):
    def fit(self, train, grid):
        self.scale = np.random.default_rng(self.seed).uniform(1, 2)

    def hazard(self, test, subject, time):
        return self.scale * np.exp(z(test)[test.active(subject, time)])


def z(test):
    return test.X["z"].fillna(0).to_numpy()


def unseeded(self, train, grid):
    self.scale = np.random.default_rng().uniform(1, 1e6)


def rescales_input(self, train, grid):
    train.X["x1"] *= 2
    self.scale = 1


def next_record(self, test, subject, time):
    return np.exp(z(test)[np.minimum(test.active(subject, time) + 1, test.last[subject])])


def whole_path(self, test, grid):
    return np.bincount(test.subject, z(test))[:, None] + grid


FAULTS = [
    ("shape", {"hazard": lambda self, test, s, t: np.ones((len(t), 1))}),
    ("shape", {"hazard": lambda self, test, s, t: [1.0] * len(t)}),
    ("shape", {"cumulative_marker": lambda self, test, grid: np.ones(len(grid))}),
    ("shape", {"breaks": lambda self: self.grid[::-1]}),
    ("finite", {"hazard": lambda self, test, s, t: np.where(t > self.grid[-1], np.nan, 1)}),
    ("non-negative", {"hazard": lambda self, test, s, t: z(test)[test.active(s, t)]}),
    ("same seed", {"fit": unseeded}),
    ("inputs unchanged", {"fit": rescales_input}),
    ("no use of later records", {"hazard": next_record}),
    ("no use of later records", {"hazard": lambda self, test, s, t: 1.0 + test.last[s]}),
    ("no use of later records", {"hazard": lambda _, test, s, t: np.full(len(t), z(test).std())}),
    ("no use of later records", {"instantaneous_marker": whole_path}),
    ("constant between breaks", {"hazard": lambda self, test, s, t: t}),
    ("ZeroDivisionError", {"fit": lambda self, train, grid: 1 / 0}),
]


def test_a_sound_method_passes():
    assert {finding.status for finding in check_method(Sound)} == {"ok"}


@pytest.mark.parametrize(("check", "fault"), FAULTS)
def test_a_fault_is_caught(check, fault):
    for finding in check_method(type("Faulty", (Sound,), fault)):
        assert finding.status == "failed" and finding.detail.startswith(check)


def test_reading_when_the_current_record_will_end_is_caught():
    class Peeks(Sound):
        def hazard(self, test, subject, time):
            return 1 / test.stop[test.active(subject, time)]

    findings = {finding.data: finding for finding in check_method(Peeks)}
    assert findings["prospective protocol"].detail.startswith("no use of later records")


def test_a_reason_for_not_applying_is_passed_on():
    class Declines(Sound):
        def fit(self, train, grid):
            raise NotApplicable("too tidy")

    assert {(f.status, f.detail) for f in check_method(Declines)} == {
        ("not_applicable", "too tidy")
    }


SOURCE = """
import numpy as np
from competitors.contract import Method, NotApplicable

class Flat(Method):
    defaults = {"rate": 1.0, "applies": True}
    def fit(self, train, grid):
        if not self.settings["applies"]:
            raise NotApplicable("never")
    def hazard(self, test, subject, time):
        return np.full(len(time), self.settings["rate"])
"""


@pytest.mark.parametrize(
    ("setting", "status", "text"),
    [
        ("rate=2", 0, "flat meets the contract"),
        ("rate=-1", 1, "non-negative"),
        ("applies=false", 1, "does not meet"),
        ("rat=2", 2, "Did you mean 'rate'"),
    ],
)
def test_command_line(tmp_path, capsys, setting, status, text):
    (tmp_path / "flat.py").write_text(SOURCE)
    assert main([str(tmp_path / "flat.py"), "--set", setting]) == status
    assert text in "".join(capsys.readouterr())
