"""The benchmark's figures, each written as PDF and PNG."""
