"""A model attached to start-stop records. Other packages import these from ``rhf.paths``."""
