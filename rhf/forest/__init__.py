"""The forest: binning, splitting, growing, leaves, prediction; estimators and storage."""
