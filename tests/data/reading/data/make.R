# Writes the R files of test_packages.py. Run it in this folder: Rscript make.R
trial <- data.frame(
  id = 1:3,
  start = as.Date("2020-01-01"),
  stop = as.Date(c("2020-01-11", "2020-03-01", "2021-01-01")),
  status = factor(c(1, 0, 1)),
  arm = factor(c("Drug", "Placebo", "Drug"), levels = c("Placebo", "Drug")),
  bili = c(1.5, NA, 0.25),
  site = c("Z\u00fcrich", "Bern", NA)
)
saveRDS(trial, "trial.rds")

types <- data.frame(
  grade = ordered(c(2, NA, 1)),
  seen = as.POSIXct("2020-06-01 12:30", tz = "Europe/Berlin"),
  wait = as.difftime(c(2, NA, 1), units = "weeks"),
  stay = as.difftime(1:3, units = "hours"),
  sick = c(TRUE, NA, FALSE),
  row.names = c("a", "b", "c")
)
types$outcome <- survival::Surv(1:3, c(1, 0, 1))
types$sex <- structure(
  c(1, 2, 9),
  labels = c(male = 1, female = 2, unknown = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
model <- lm(bili ~ 1, trial)
helper <- function(x) x + 1
save(model, helper, trial, types, file = "workspace.RData", compress = "bzip2")
