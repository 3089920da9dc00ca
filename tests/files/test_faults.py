import functools
import http.server
import subprocess
import threading

import numpy as np
import pytest
import uproot
from support import COMMAND, HIGGS, higgs, read, scan, write

FORMATS = ["root", "parquet", "csv"]


@pytest.mark.parametrize("source", FORMATS)
@pytest.mark.parametrize("target", FORMATS)
def test_empty_input_gives_a_valid_empty_output(command, tmp_path, source, target):
    command("run", write(tmp_path / f"in.{source}", higgs(0)), "-o", f"out.{target}")
    written = read(tmp_path / f"out.{target}")
    assert (len(written["mmc_mass"]), len(written["event"])) == (0, 0)


@pytest.mark.parametrize("suffix", ["root", "parquet"])
@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b[:-10], lambda b: b[:40], lambda b: b"", lambda b: b"<html>" + b]
)
def test_a_broken_file_is_named_and_leaves_nothing(command, tmp_path, suffix, damage):
    path = write(tmp_path / f"in.{suffix}", higgs(500))
    path.write_bytes(damage(path.read_bytes()))
    assert f"cannot read {path}" in command("run", path, "-o", "out.root", code=2).err
    assert list(tmp_path.iterdir()) == [path]


def test_damage_met_in_the_middle_of_a_run_leaves_nothing(command, tmp_path):
    with uproot.recreate(path := tmp_path / "in.root") as file:
        file.mktree("Events", higgs()).extend(higgs())
    with uproot.open(path) as file:
        place = int(file["Events"]["tau1_pt"].member("fBasketSeek")[1])
    with open(path, "r+b") as file:
        file.seek(place + 200)
        file.write(bytes(500))
    assert (
        "in.root: it is truncated or corrupt"
        in command("run", path, "-o", "out.root", "--chunk-size", 1000, code=2).err
    )
    assert list(tmp_path.iterdir()) == [path]


def test_a_column_of_the_wrong_type_is_named(command, tmp_path):
    import awkward as ak

    for column, message in (
        (ak.Array([[1.0], []]), "one number for each event"),
        (ak.Array([{"a": 1}] * 2), "not numbers"),
    ):
        write(tmp_path / "in.parquet", higgs(2) | {"tau1_eta": column})
        error = command("run", "in.parquet", "-o", "out.root", code=2).err
        assert all(text in error for text in ("in.parquet", "tau1_eta", message))


@pytest.mark.parametrize("target", FORMATS)
def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, target):
    resource = pytest.importorskip("resource")
    limit = functools.partial(resource.setrlimit, resource.RLIMIT_FSIZE, (30_000, 30_000))
    done = subprocess.run(
        [*COMMAND, "run", HIGGS, "-o", f"out.{target}"], cwd=tmp_path, preexec_fn=limit, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert f"cannot write {tmp_path / f'out.{target}'}" in done.stderr
    assert "free some space" in done.stderr
    assert "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.fixture
def server(tmp_path):
    """Serves the test's folder on loopback, with byte ranges. It fails its first `outages` requests."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            path = tmp_path / self.path.lstrip("/")
            served.requests += 1
            if served.requests <= served.outages or not path.exists():
                return self.send_error(503 if path.exists() else 404)
            content, wanted = path.read_bytes(), self.headers.get("Range")
            self.send_response(206 if wanted else 200)
            if wanted:
                first, last = map(int, wanted.removeprefix("bytes=").split("-"))
                self.send_header("Content-Range", f"bytes {first}-{min(last, len(content) - 1)}/{len(content)}")
                content = content[first : last + 1]
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content * (self.command == "GET"))

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.outages, served.url = 0, 0, f"http://127.0.0.1:{served.server_port}"
        threading.Thread(target=served.serve_forever, args=(0.02,), daemon=True).start()
        yield served
        served.shutdown()


@pytest.mark.parametrize("name", ["in.root", "in.root:Events", "in.parquet", "in.csv"])
def test_http(command, tmp_path, server, name):
    write(tmp_path / name.split(":")[0], higgs(50))
    command("run", f"{server.url}/{name}", "-o", "out.root")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(higgs(50))["mass"])
    assert "1 skipped" in command("run", f"{server.url}/{name}", "-o", "out.root", "--resume").out


def test_passing_errors_are_retried_a_bounded_number_of_times(command, tmp_path, server):
    write(tmp_path / "in.root", higgs(5))

    def requests(name, outages, retries, code):
        server.requests, server.outages = 0, outages
        command("run", f"{server.url}/{name}", "-o", "out.root", "--overwrite", "--retries", retries, code=code)
        return server.requests

    once = requests("in.root", 100, 0, 2)
    assert once < requests("in.root", 100, 1, 2) <= 2 * once
    requests("in.root", once, 1, 0)
    assert requests("absent.root", 0, 3, 2) == once
