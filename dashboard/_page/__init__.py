"""The live page: widgets and layout around the views."""

# The browser gets a widget's scripts only with the page, so this is imported before any is built.
import panel.models.file_dropper  # noqa: F401
