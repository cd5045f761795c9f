"""The paper's own Cox-TDC software, R's survival::coxph, run as a command (see cox_r.R)."""

from typing import Any, ClassVar

from competitors.command import CommandMethod


class CoxR(CommandMethod):
    label = "Cox-TDC (R)"
    defaults: ClassVar[dict[str, Any]] = {"ties": "efron", "time_limit": 600.0}
    command: ClassVar[list[str]] = ["Rscript", "--no-init-file", "cox_r.R"]
    install = "apt install r-base-core r-cran-survival (or see https://cran.r-project.org)"
    markers = True
