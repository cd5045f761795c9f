import numpy as np

from tests.workflow.running import TINY, rows, write_guide


def test_the_guides_simulation_and_score_run(tmp_path):
    write_guide(tmp_path)
    table = rows(
        "threshold",
        **TINY,
        simulation_paths=str(tmp_path / "threshold.py"),
        score_paths=str(tmp_path / "absolute_error.py"),
        methods=["true_hazard", "no_covariates"],
    )
    assert list(table.absolute_error > 0) == [False, False, True, True]
    np.testing.assert_allclose(table.observed_events, table.expected_events, rtol=0.35)


def test_the_guides_data_set_runs(tmp_path):
    write_guide(tmp_path)
    own = {"dataset_paths": str(tmp_path / "stanford.py"), "datasets": "stanford"}
    table = rows("real", **own, methods="no_covariates", replicates=1)
    assert table.observed_events.sum() == 75
