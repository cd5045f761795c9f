# Writes pamm_input.csv, and in pamm_expected.csv what mgcv makes of it. Run it in this folder.
library(mgcv)
library(survival)
set.seed(1)

# Two records a subject. The effect of x is curved, that of z reverses, and `noise` has none.
n <- 400
x <- round(runif(n, -2, 2), 2)
treated <- rbinom(n, 1, 0.5)
noise <- round(rnorm(n), 2)
z <- round(matrix(rnorm(2 * n), n), 2)
times <- seq(0.001, 2, 0.001)
exit <- sapply(seq_len(n), function(i) {
  log_hazard <- sin(2 * x[i]) - 0.6 * treated[i] + (1 - 1.5 * times) * z[i, 1 + (times > 0.5)]
  c(times[cumsum(exp(log_hazard + 0.5 * times)) * 0.001 > rexp(1)], Inf)[1]
})
records <- data.frame(id = 1:n, stop = pmin(exit, 2), event = 1 * (exit <= 2), x, treated, noise)
records <- survSplit(Surv(stop, event) ~ ., records, cut = 0.5, start = "start")
records$z <- z[cbind(records$id, 1 + (records$start > 0))]
write.csv(records, "pamm_input.csv", row.names = FALSE)

# Twenty intervals: five cuts spread over time and fifteen over the events.
records <- read.csv("pamm_input.csv")
at <- sort(records$stop[records$event == 1])
by_time <- sapply(max(at) * (1:5) / 6, function(time) min(at[at >= time]))
ends <- sort(unique(c(by_time, at[ceiling((1:15) * length(at) / 15)])))
middles <- (c(0, head(ends, -1)) + ends) / 2
scaled <- function(values) (values - mean(values)) / sqrt(mean((values - mean(values))^2))
for (name in c("x", "treated", "noise", "z")) records[[paste0(name, "_")]] <- scaled(records[[name]])
pieces <- survSplit(Surv(start, stop, event) ~ ., records, cut = head(ends, -1))
pieces$time <- middles[findInterval(pieces$stop, head(ends, -1), left.open = TRUE) + 1]

model <- event ~ offset(log(stop - start)) + s(time, bs = "cr") + s(treated_, bs = "re") +
  s(x, bs = "cr") + s(noise, bs = "cr") + s(z, bs = "cr") +
  s(time, by = x_, bs = "cr") + s(time, by = treated_, bs = "cr") +
  s(time, by = noise_, bs = "cr") + s(time, by = z_, bs = "cr")
hazard <- function(fit) signif(fitted(fit) / (pieces$stop - pieces$start), 6)
expected <- data.frame(
  id = pieces$id,
  time = pieces$stop,
  gam = hazard(gam(model, poisson, pieces, method = "REML", select = TRUE))
)
write.csv(expected[seq(1, nrow(expected), 15), ], "pamm_expected.csv", row.names = FALSE)
