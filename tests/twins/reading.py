"""Short ways to read text and to ask the load report."""

from tailscope import core


def read(text, **options):
    return core.read({"gauges.csv": text if isinstance(text, bytes) else text.encode()}, **options)


def counted(net, words):
    """The total count of the report's notes that hold these words."""
    return sum(note.count for note in net.report.notes if words in note.what)


def series(net, station=None):
    values = net.to_pandas()[0]
    return values[station or values.columns[0]]
