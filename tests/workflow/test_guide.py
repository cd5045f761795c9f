import re

import numpy as np

from tests.workflow.running import ROOT, TINY, rows


def test_the_guides_simulation_and_score_run(tmp_path):
    guide = (ROOT / "docs" / "extending.md").read_text(encoding="utf-8")
    for name, code in re.findall(r"Save this as `(\S+)`:\n\n```python\n(.*?)```", guide, re.DOTALL):
        (tmp_path / name).write_text(code)
    table = rows(
        "threshold",
        **TINY,
        simulation_paths=str(tmp_path / "threshold.py"),
        score_paths=str(tmp_path / "absolute_error.py"),
        methods=["true_hazard", "no_covariates"],
    )
    assert list(table.absolute_error > 0) == [False, False, True, True]
    np.testing.assert_allclose(table.observed_events, table.expected_events, rtol=0.35)
