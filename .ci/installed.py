"""Install Tailscope outside the checkout, and open its first map in Chromium.

With no arguments, the wheel is built from the source distribution and installed beside this
environment's libraries. `--python python3.13` resolves all libraries afresh for that interpreter,
and `--git` installs from this repository's URL instead of the wheel.
"""

import argparse
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from browser import driver  # noqa: E402


def output(*command: object, cwd: Path) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def install(folder: Path, python: str | None, git: bool) -> Path:
    """The `bin` folder of a new environment that holds Tailscope."""
    source = f"git+{ROOT.as_uri()}"
    if not git:
        output(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
        source = str(next(folder.glob("*.whl")))
    output(python or sys.executable, "-m", "venv", "--without-pip", "venv", cwd=folder)
    own = folder / "venv/bin/python"
    pip = (sys.executable, "-m", "pip", "--python", own, "install", "--quiet")
    output(*pip, *([] if python else ["--no-deps"]), source, cwd=folder)
    if not python:
        # A folder named in a .pth file lends its libraries, but not its editable install.
        packages = next(folder.glob("venv/lib/*/site-packages"))
        (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    origin = output(own, "-c", "from tailscope import core; print(core.__file__)", cwd=folder)
    assert Path(origin).is_relative_to(folder), origin
    return own.parent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--python", metavar="INTERPRETER")
    parser.add_argument("--git", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, port = Path(name).resolve(), driver.free_port()
        program = install(folder, arguments.python, arguments.git) / "tailscope"
        command, url = (
            [program, "serve", "--no-browser", "--port", port],
            f"http://127.0.0.1:{port}",
        )
        with (
            driver.running(command, f"{url}/liveness", cwd=folder) as server,
            driver.chromium() as browser,
        ):
            visitor = driver.Visitor(browser).open(url)
            assert len(visitor.column("map", "stations", "color")) > 100
            assert not visitor.faults, visitor.faults
            assert "Traceback" not in server.output(), server.output()
            print("The installed app says:", visitor.sentence)


if __name__ == "__main__":
    main()
