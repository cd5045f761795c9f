"""Absolute risk from a subject's whole past: landmarks, a forest per cause, and incidence."""
