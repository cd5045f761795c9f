"""The commands that the rules run."""
