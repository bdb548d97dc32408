"""Outlines, styles and the guided tour."""
