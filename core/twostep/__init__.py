"""twostep."""

__all__: list[str] = []
