"""The live page: widgets and layout around the views."""
