"""The benchmark's scores, one file each, and their summaries."""
