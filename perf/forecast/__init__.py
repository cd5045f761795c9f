"""ForecastForest beside its rivals, on real cohorts and where the true forecast is known."""
