"""Start-stop tables: checks, file reading, the timeline builder and the time grid."""
