"""Folders, archives and the limits."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pytest
from twins.noaa import tar
from twins.reading import counted, read

from tailscope import core

VALUES = b"date,a,b\n2020-01-01,1.5,0\n2020-01-02,0,2.5\n"
FILES = {"values.csv": VALUES, "stations.csv": b"id,lon,lat\na,1,2\nb,3,4\n"}


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


PACKED = {
    "zip": zipped({**FILES, "__MACOSX/._values.csv": b"\0\5"}),
    "tar": tar(FILES, "w"),
    "tar.gz": tar(FILES),
    "tar.bz2": bz2.compress(tar(FILES, "w")),
    "tar.xz": lzma.compress(tar(FILES, "w")),
    "gzip in zip": zipped({name: gzip.compress(data) for name, data in FILES.items()}),
}


@pytest.mark.parametrize("kind", PACKED)
def test_archives_are_known_by_content_and_refused_when_cut(kind):
    assert core.read({"misnamed.csv": PACKED[kind]}).fingerprint == core.read(FILES).fingerprint
    cut = PACKED[kind][:1024] if kind == "tar" else PACKED[kind][:-9]
    with pytest.raises(core.InputError, match="cut off"):
        core.read({"cut": cut})


def test_a_folder_with_other_files_in_it(tmp_path):
    for name, data in {**FILES, "notes.txt": b"Collected in 2020.", ".hidden": b"x"}.items():
        (tmp_path / name).write_bytes(data)
    net = core.read(tmp_path)
    assert net.fingerprint == core.read(FILES).fingerprint and counted(net, "no known kind") == 1
    with pytest.raises(core.InputError, match="no file or folder"):
        core.read(tmp_path / "absent")


def test_an_archive_writes_nothing_and_follows_no_link(tmp_path, monkeypatch):
    (inner := tmp_path / "inner").mkdir()
    monkeypatch.chdir(inner)
    escaping = {"../out.csv": VALUES, str(tmp_path / "absolute.csv"): VALUES}
    for packed in (zipped(escaping), tar(escaping)):
        assert list(core.read({"archive": packed}).ids) == ["a", "b"]
    assert list(tmp_path.rglob("*")) == [inner]
    (tmp_path / "private.csv").write_bytes(VALUES)
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        link = tarfile.TarInfo("link.csv")
        link.type, link.linkname = tarfile.SYMTYPE, str(tmp_path / "private.csv")
        archive.addfile(link)
    with pytest.raises(core.InputError, match="no file"):
        core.read({"archive": packed.getvalue()})


@pytest.mark.parametrize(
    ("limit", "most", "data"),
    [
        ("upload_bytes", 10, VALUES),
        ("file_bytes", 10**5, gzip.compress(b" " * 10**6)),
        ("file_bytes", 10**5, zipped({"a": b" " * 10**6})),
        ("unpacked_bytes", 60, PACKED["zip"]),
        ("unpacked_bytes", 60, PACKED["tar.gz"]),
        ("files", 1, PACKED["zip"]),
        ("stations", 1, VALUES),
        ("columns", 1, VALUES),
        ("values", 3, VALUES),
        ("years", 100, VALUES + b"2220-01-03,1,1\n"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_refuses(limit, most, data):
    with pytest.raises(core.InputError, match="beyond the limit"):
        read(data, limits=core.Limits(**{limit: most}))


def test_archives_nested_without_end_are_refused():
    data = VALUES
    for _ in range(6):
        data = gzip.compress(data)
    with pytest.raises(core.InputError, match="deep"):
        read(data)
