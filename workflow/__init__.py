"""The benchmark's workflow: its plan, the steps that its rules run, and the report."""
