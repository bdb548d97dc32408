"""Starts the dashboard: `python run.py [DATA ...]`, or `panel serve run.py --args [DATA ...]`."""

import sys

if __name__ == "__main__":
    from tailscope.dashboard._cli import main

    sys.exit(main(["serve", *sys.argv[1:]]))
elif __name__.startswith("bokeh_app"):
    from tailscope.dashboard._serve import panel_app

    panel_app(sys.argv[1:])
