"""margins."""

__all__: list[str] = []
