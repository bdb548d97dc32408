import pandas as pd
from twins.networks import network, rain

from tailscope import core
from tailscope.dashboard._cli import main


def test_the_commands_write_what_core_computes(tmp_path, capsys):
    net, data, out = network(rain(0, 5000, 6)), tmp_path / "rain.nc", tmp_path / "out.csv"
    core.save(net, data)
    assert main(["tqcc", str(data), "--percentile", "90", "--lag", "1", "--out", str(out)]) == 0
    expected = core.tail_dependence(net, 90, 1).pairs
    pd.testing.assert_frame_equal(pd.read_csv(out)[["tqcc", "chi"]], expected[["tqcc", "chi"]])
    assert "shifted 4 years" in capsys.readouterr().out

    assert main(["madogram", str(data), "--estimator", "cfg", "--out", str(out)]) == 0
    expected = core.extremal_curve(net, core.block_maxima(net, "month"), estimator="cfg").pairs
    pd.testing.assert_series_equal(pd.read_csv(out)["theta"], expected["theta"])

    assert "simulated_data" not in pd.read_csv(out)
    assert main(["madogram", "--box", "-97", "-92", "33", "38", "--out", str(out)]) == 0
    assert pd.read_csv(out)["simulated_data"].all()

    assert main(["madogram", str(data), "--split", "phase"]) == 2
    assert main(["serve", str(tmp_path / "absent.csv")]) == 2
    first, second = capsys.readouterr().err.splitlines()
    assert "climate index" in first and "absent.csv" in second
