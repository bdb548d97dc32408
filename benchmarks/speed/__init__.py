"""The speed table: every row is measured beside its baseline in one run."""
