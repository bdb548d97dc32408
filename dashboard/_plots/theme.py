"""Colours by role. Lines use the Okabe-Ito set; colour bars are magma, or ColorBrewer's."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

#: The colours of a palette.
STEPS = 128
_ROLES = {
    # role: (light, dark)
    "paper": ("#ffffff", "#171d27"),
    "ink": ("#1c2533", "#e6ebf2"),
    "muted": ("#7b8698", "#8e9aad"),
    "soft": ("#566174", "#a7b2c3"),
    "page": ("#f3f5f8", "#0e131a"),
    "rule": ("#d5dbe4", "#333e4f"),
    "grid": ("#e9edf2", "#262f3d"),
    "land": ("#eef0f2", "#242c39"),
    "border": ("#8793a3", "#6f7c90"),
    "water": ("#3f8fd0", "#5aa7e0"),
    "accent": ("#0072b2", "#56b4e9"),
    "second": ("#e69f00", "#f0b030"),
    "third": ("#009e73", "#2cc79b"),
    "fourth": ("#cc79a7", "#e096c0"),
    "nino": ("#d55e00", "#ff8a4a"),
    "nina": ("#0072b2", "#56b4e9"),
    "alert": ("#d55e00", "#ff8a4a"),
    "select": ("#00a0e9", "#38e0ff"),
}
# Matplotlib's name and the part used. On paper high is dark; on a dark screen it is bright.
_PALETTES = {
    "sequential": (("magma", 1.0, 0.18), ("magma", 0.15, 1.0)),
    "reversed": (("magma", 0.18, 1.0), ("magma", 1.0, 0.15)),
    # These stop short of their darkest colours, on which a ring would be lost.
    "diverging": (("RdBu", 0.9, 0.1),) * 2,
    "wetter": (("BrBG", 0.12, 0.88),) * 2,
    "colder": (("RdBu", 0.1, 0.9),) * 2,
}


@dataclass(frozen=True)
class Theme:
    dark: bool = False
    large: bool = False
    """Type for a projector."""

    def color(self, role: str) -> str:
        return _ROLES[role][self.dark]

    def palette(self, name: str) -> list[str]:
        return _colors(*_PALETTES[name][self.dark])

    def variables(self) -> dict[str, str]:
        """For the style sheet."""
        colors = {f"--{role}": self.color(role) for role in _ROLES}
        scheme = "dark" if self.dark else "light"
        return {**colors, "--text": "18px" if self.large else "13px", "color-scheme": scheme}

    @property
    def font_px(self) -> int:
        return 16 if self.large else 12


@cache
def _colors(name: str, start: float, stop: float) -> list[str]:
    return [to_hex(rgba) for rgba in colormaps[name](np.linspace(start, stop, STEPS))]
