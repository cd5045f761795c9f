# Cox regression with time-dependent covariates (supplement S2.5), by survival::coxph.
# Usage: Rscript cox_r.R fit|hazard|markers FOLDER. docs/extending.md describes the files.

arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])

read_numbers <- function(file) read.csv(file, colClasses = "numeric")
covariates <- function(records) data.matrix(records[grep("^x", names(records))])

write_numbers <- function(file, ...) {
  # write.csv keeps only 15 digits.
  columns <- lapply(list(...), sprintf, fmt = "%.17g")
  write.csv(data.frame(columns), file, row.names = FALSE, quote = FALSE)
}

relative_risk <- function(model, records) {
  score <- sweep(covariates(records), 2, model$centre) %*% model$beta
  exp(pmin(drop(score), 100))
}

baseline <- function(model, time) c(0, model$breslow)[findInterval(time, model$times) + 1]

fit <- function() {
  train <- read_numbers("train.csv")
  x <- covariates(train)
  model <- list(centre = colMeans(x), beta = numeric(ncol(x)))
  if (ncol(x) > 0) {
    # timefix would merge nearly equal times, and records can be as short as 1e-10.
    cox <- survival::coxph(
      survival::Surv(train$start, train$stop, train$event) ~ x,
      ties = read.csv("settings.csv")$ties,
      control = survival::coxph.control(timefix = FALSE)
    )
    model$beta <- ifelse(is.na(coef(cox)), 0, coef(cox))
  }
  risk <- relative_risk(model, train)
  cases <- rle(sort(train$stop[train$event == 1]))
  from <- function(time) {
    later <- c(rev(cumsum(rev(risk[order(time)]))), 0)
    later[findInterval(cases$values, sort(time), left.open = TRUE) + 1]
  }
  model$times <- cases$values
  model$breslow <- cumsum(cases$lengths / (from(train$stop) - from(train$start)))
  model$edges <- c(min(train$start), read_numbers("grid.csv")$time)
  saveRDS(model, "model.rds")
}

hazard <- function(model, test, queries) {
  rate <- diff(baseline(model, model$edges)) / diff(model$edges)
  cell <- findInterval(queries$time, model$edges, left.open = TRUE, all.inside = TRUE)
  write_numbers("hazard.csv", hazard = rate[cell] * relative_risk(model, test)[queries$record])
}

markers <- function(model, test, queries) {
  risk <- relative_risk(model, test)
  test$stop <- c(test$start[-1], Inf) # a record holds until the next begins
  test$stop[!duplicated(test$subject, fromLast = TRUE)] <- Inf
  at_start <- baseline(model, test$start)
  at_stop <- baseline(model, test$stop)
  before <- ave(risk * (at_stop - at_start), test$subject, FUN = \(v) cumsum(c(0, head(v, -1))))
  r <- queries$record
  reached <- pmax(baseline(model, queries$time), at_start[r])
  cumulative <- before[r] + risk[r] * (reached - at_start[r])
  write_numbers("markers.csv", cumulative = cumulative, instantaneous = risk[r])
}

if (arguments[1] == "fit") {
  fit()
} else {
  step <- list(hazard = hazard, markers = markers)[[arguments[1]]]
  step(readRDS("model.rds"), read_numbers("test.csv"), read_numbers("queries.csv"))
}
