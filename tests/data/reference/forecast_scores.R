# Simulates forecast_input.csv and scores it with riskRegression. Run it in this folder.
suppressPackageStartupMessages({
  library(survival)
  library(prodlim)
  library(riskRegression)
})
set.seed(20)
n <- 400
x <- rnorm(n)
z <- rnorm(n)
waits <- cbind(runif(n, 0, 12), rexp(n, 0.12 * exp(x + 0.5 * z)), rexp(n, 0.1 * exp(-0.6 * z)))
# Times in tenths, so that events tie with one another and with censoring.
data <- data.frame(
  id = seq_len(n),
  time = ceiling(10 * apply(waits, 1, min)) / 10,
  event = apply(waits, 1, which.min) - 1,
  full_1 = round(0.7 * plogis(-0.5 + 1.2 * x + 0.7 * z), 2),
  full_2 = round(0.3 * plogis(1 - 0.5 * x - z), 2),
  part_1 = round(0.7 * plogis(-0.5 + x), 2),
  part_2 = round(0.3 * plogis(1 - 0.5 * x), 2)
)
write.csv(data, "forecast_input.csv", row.names = FALSE, quote = FALSE)

horizon <- 3.05
rows <- list()
for (now in c(0, 1.5)) {
  left <- data[data$time > now, ]
  left$time <- round(left$time - now, 1)
  for (cause in 1:2) {
    add <- function(score, value, se = NA) {
      rows[[length(rows) + 1]] <<- data.frame(now, horizon, cause, score, value, se)
    }
    risks <- lapply(c(part = "part_", full = "full_"), function(m) left[[paste0(m, cause)]])
    # This version's standard error of the AUC takes cause 1 for the cause of interest.
    left$first <- ifelse(left$event == 0, 0, ifelse(left$event == cause, 1, 2))
    fit <- Score(
      risks, Hist(time, first) ~ 1,
      data = left, times = horizon, cause = 1, summary = "ipa", cens.model = "km"
    )
    auc <- fit$AUC$score[model == "full"]
    brier <- fit$Brier$score[model == "full"]
    add("auc", auc$AUC, auc$se)
    add("brier", brier$Brier, brier$se)
    add("brier_null", fit$Brier$score[model == "Null model"]$Brier)
    add("brier_skill", brier$IPA)
    auc <- fit$AUC$contrasts[model == "full" & reference == "part"]
    brier <- fit$Brier$contrasts[model == "full" & reference == "part"]
    add("auc_difference", auc$delta.AUC, auc$se)
    add("brier_difference", brier$delta.Brier, brier$se)
    incidence <- function(some) {
      unlist(predict(prodlim(Hist(time, event) ~ 1, data = some), times = horizon, cause = cause))
    }
    add("observed", incidence(left))
    middle_rank <- (rank(risks$full) - 0.5) / nrow(left)
    add("observed_above", incidence(left[middle_rank >= 0.5, ]))
  }
}
write.csv(do.call(rbind, rows), "forecast_scores.csv", row.names = FALSE, quote = FALSE, na = "")
