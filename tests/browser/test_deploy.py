"""`panel serve` with a login, two processes and a path prefix, behind nginx; and the report."""

import os
import shutil
import sys

import numpy as np
import pytest
from browser import driver

from tailscope import core
from tailscope.dashboard._cli import main

NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")


def nginx_config(folder, front, back):
    """A whole configuration around the `location` block of docs/deployment.md."""
    block = (driver.ROOT / "docs/deployment.md").read_text().split("```nginx")[1].split("```")[0]
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = " ".join(f"{kind}_temp_path {folder};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; master_process off; pid {folder}/pid; events {{}} http {{ access_log off; "
        f"{scratch} server {{ listen 127.0.0.1:{front}; {block.replace('5006', str(back))} }} }}"
    )
    return folder / "nginx.conf"


def test_a_login_behind_nginx(visitor, small_example, tmp_path):
    if NGINX is None:
        (pytest.fail if os.environ.get("TAILSCOPE_REQUIRE_BROWSER") else pytest.skip)("needs nginx")
    net = small_example[0]
    core.save(net, tmp_path / "lab.nc")
    (tmp_path / "users.json").write_text('{"lab": "open sesame"}')
    front, back = driver.free_port(), driver.free_port()
    panel = [sys.executable, "-m", "panel", "serve", driver.ROOT / "run.py", "--liveness"]
    panel += ["--address", "127.0.0.1", "--port", back, "--prefix", "tailscope", "--num-procs", 2]
    panel += ["--allow-websocket-origin", f"127.0.0.1:{front}", "--cookie-secret", "for this test"]
    panel += ["--basic-auth", tmp_path / "users.json"]
    panel += ["--basic-login-template", driver.ROOT / "assets/login.html"]
    panel += ["--args", tmp_path / "lab.nc", "--no-uploads", "--no-downloads"]
    nginx = [NGINX, "-e", "stderr", "-c", nginx_config(tmp_path, front, back)]
    url, page = f"http://127.0.0.1:{front}/tailscope", visitor.page
    with (
        driver.running(panel, f"http://127.0.0.1:{back}/tailscope/liveness") as server,
        driver.running(nginx, f"{url}/liveness"),
    ):
        for password in ("wrong", "open sesame"):
            page.goto(f"{url}/run?lag=1")
            assert "/tailscope/login" in page.url
            page.locator("[name=username]").fill("lab")
            page.locator("[name=password]").fill(password)
            with page.expect_navigation():
                page.keyboard.press("Enter")
        visitor.settle().slide("Threshold percentile", -1)
        found = core.tail_dependence(net, 94.5, 1, None, None).regional_partners()
        drawn = visitor.column("map", "stations", "color").astype(float)
        np.testing.assert_array_equal(drawn, found["above_chance"])
        visitor.click("tab:Data")
        assert page.locator("input[type=file]").count() == 0
        assert "arrived" in server.output() and "Traceback" not in server.output()


def test_the_report_opens_with_no_server(visitor, small_example, tmp_path):
    net, index = small_example
    names = ["</script><script>throw 1</script>"] * len(net.ids)
    values, stations = net.to_pandas()
    core.save(core.Network.from_pandas(values, stations.assign(name=names)), tmp_path / "lab.nc")
    index.rename("anomaly").rename_axis("month").to_csv(tmp_path / "nino34.csv")
    data = [tmp_path / "lab.nc", "--index", tmp_path / "nino34.csv", "--set", "percentile=97"]
    assert main(list(map(str, ["report", *data, "--out", tmp_path / "report.html"]))) == 0
    page = visitor.page
    page.goto((tmp_path / "report.html").as_uri())
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    assert page.locator(".sentence").count() == 10 and names[0] in page.inner_text("body")
    assert page.locator(".plot").count() == page.locator(".bk-Figure").count() > 10
    drawn = visitor.column("floor", "stations", "x").astype(float)
    np.testing.assert_array_equal(
        drawn, core.tail_dependence(net, 97, order=None).stations["strongest_km"]
    )
