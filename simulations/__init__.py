"""Data-generating mechanisms, one file each, and the sampling of records from them."""
