"""From measurements, subjects and treatments to start-stop records without lookahead."""

from rhf.data.timeline.builder import build_timeline, write_timeline

__all__ = ["build_timeline", "write_timeline"]
