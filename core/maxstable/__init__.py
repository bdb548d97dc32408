"""maxstable."""

__all__: list[str] = []
