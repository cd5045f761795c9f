arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[2])
if (arguments[1] == "fit") {
  train <- read.csv("train.csv")
  saveRDS(sum(train$event) / sum(train$stop - train$start), "model.rds")
} else {
  hazard <- rep(readRDS("model.rds"), nrow(read.csv("queries.csv")))
  write.csv(data.frame(hazard), "hazard.csv", row.names = FALSE)
}
