"""Mechanisms whose true forecast, given what was observed, is known: one file each."""
