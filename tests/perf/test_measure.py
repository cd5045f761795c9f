import numpy as np
import pytest

from perf.measure import Row, run_python


def test_peak_memory_is_the_new_process_alone():
    held_here = np.ones(50_000_000)
    output, _, small = run_python("-c", "print('done')")
    _, _, large = run_python("-c", "held = b'x' * 200_000_000")
    assert output == "done\n"
    assert small < 0.1 < held_here.nbytes / 1e9
    assert large - small == pytest.approx(0.2, abs=0.02)


def test_a_failed_command_gives_no_figure():
    with pytest.raises(SystemExit, match="failed"):
        run_python("-c", "raise SystemExit(3)")


@pytest.mark.parametrize(
    ("target", "verdict"),
    [({"at_most": 1}, "**missed**"), ({"at_most": 3}, "met"), ({"at_least": 3}, "**missed**")],
)
def test_a_row_says_whether_its_target_is_met(target, verdict):
    assert Row("work", "detail", 2.0, "x", **target).markdown().endswith(f"| {verdict} |")
