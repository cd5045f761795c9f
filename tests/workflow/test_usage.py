import sys

import numpy as np
import pytest

from workflow.usage import run_python


def test_peak_memory_is_the_new_process_alone():
    held_here = np.ones(50_000_000)
    output, *_, small = run_python(["-c", "print('done')"])
    *_, large = run_python(["-c", "held = b'x' * 200_000_000"])
    assert output == "done\n"
    assert small < 0.1 < held_here.nbytes / 1e9
    assert large - small == pytest.approx(0.2, abs=0.02)


def test_a_failed_command_gives_no_figure():
    with pytest.raises(SystemExit, match="failed"):
        run_python(["-c", "raise SystemExit(3)"])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_the_limit_is_enforced():
    command = ["-c", "bytearray(200_000_000)"]
    run_python(command, limit=300_000_000)
    with pytest.raises(SystemExit, match="failed under the limit"):
        run_python(command, limit=100_000_000)
