"""`tailscope inspect`, `convert` and `download`."""

import pytest
from twins import noaa

from tailscope import core
from tailscope.dashboard._cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rain.csv").write_text("date,a,b\n01/02/2020,1,0\n02/02/2020,0.5,2\n")
    (tmp_path / "list.csv").write_text("id,lon,lat\na,1,2\nb,3,4\n")

    def command(line):
        status, said = main(line.split()), capsys.readouterr()
        return status, said.err if status else said.out

    return command


def test_inspect(run):
    status, said = run("inspect rain.csv")
    assert status == 2 and said.count("\n") == 1 and "--dates" in said
    status, said = run("inspect rain.csv --dates day-first --units inches")
    assert status == 0 and "2020-02-01 to 2020-02-02" in said and "inches, as given" in said
    assert "station list of 2 stations" in run("inspect list.csv")[1]


def test_convert(run):
    reading = "rain.csv --stations list.csv --dates day-first --units inches"
    assert run(f"convert {reading} --ids b --out net.nc")[0] == 0
    net = core.read("net.nc")
    assert net.values.tolist() == [[0, 50.8]] and net.lon[0] == 3
    status, said = run(f"convert {reading} --out rain.csv")
    assert status == 2 and "overwrite" in said


def test_download(run, noaa_server):
    status, said = run("download ghcn --state CA --years 2000 2003 --out ca.nc")
    assert status == 0 and "80% complete: 1" in said and len(core.read("ca.nc").ids) == 3
    assert run("download nino34 --out index.csv")[0] == 0
    index = core.read_index("index.csv")
    assert index.equals(core.download_index()) and index.attrs["el_nino_sign"] == 1
    with noaa.unreachable() as address:
        status, said = run(f"download ushcn --mirror {address} --out us.nc")
    assert status == 2 and "no connection" in said
