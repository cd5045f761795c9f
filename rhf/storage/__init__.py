"""Model files. Each kind of model says what it stores; see docs/model-files.md."""
