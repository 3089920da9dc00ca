import contextlib
import gzip
import hashlib
import http.server
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
import time
import traceback
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import uproot
from support import CASES, NATIVE, contents, higgs, read, record, scan, write

import mmc_fast


@pytest.fixture
def server(tmp_path):
    """Serves the test's folder on loopback, with byte ranges. It fails its first `outages` requests."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            name, _, query = self.path.partition("?")
            path = tmp_path / served.names.get(query, name.lstrip("/"))
            served.requests += 1
            if served.tokens and unquote(query) not in served.tokens:
                return self.send_error(403)
            if served.requests <= served.outages or not path.exists():
                return self.send_error(503 if path.exists() else 404, f"No answer for {query}")
            content, wanted = path.read_bytes(), served.ranges and self.headers.get("Range")
            self.send_response(206 if wanted else 200)
            if wanted:
                first, last = map(int, wanted.removeprefix("bytes=").split("-"))
                self.send_header("Content-Range", f"bytes {first}-{min(last, len(content) - 1)}/{len(content)}")
                content = content[first : last + 1]
            self.send_header("Content-Length", str(len(content)))
            if served.has_etags:
                self.send_header("ETag", f'"{hashlib.sha256(path.read_bytes()).hexdigest()}"')
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(content if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as served:
        served.requests, served.outages, served.url = 0, 0, f"http://127.0.0.1:{served.server_port}"
        served.tokens, served.ranges = [], True
        served.names, served.has_etags = {}, False  # the file for each query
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


@pytest.mark.parametrize("name", ["in.root", "in.parquet", "in.csv"])
def test_tokens_are_neither_stored_nor_part_of_an_inputs_identity(command, tmp_path, server, name):
    write(tmp_path / name, higgs(20))
    server.tokens = ["authz=SECRET:one", "authz=SECRET*two"]
    first, renewed = (f"{server.url}/{name}?{token}" for token in server.tokens)
    flags = [] if name == "in.csv" else ["--compression", "none"]  # so that a stored token would show
    shown = [command("run", first.replace("//", "//me:SECRET@"), "-o", "out/", *flags)]
    shown.append(command("run", renewed, "-o", "out/", "--resume", *flags))
    assert "1 skipped" in shown[-1].out
    shown.append(command("inspect", renewed))
    shown.append(command("run", first, renewed, "-o", "twice/", code=2))
    shown.append(command("run", first, "-o", renewed, code=2))
    shown.append(command("inspect", first, renewed, code=2))
    shown.append(command("run", first, f"{server.url}/absent.root?authz=SECRET", "-o", "out/all.root", code=1))
    assert "renew your token" in shown[-1].err
    assert len(list(tmp_path.glob("out/in-*" + Path(name).suffix))) == 1
    assert not any("SECRET" in each.out + each.err for each in shown)
    assert not any(
        b"SECRET" in content or "SECRET" in str(path) for path, content in contents(tmp_path / "out").items()
    )


@pytest.mark.parametrize("form", ["s/SECRET123/in.root", "s/SECRET123", "SECRET123/download"])
def test_a_token_in_the_path_is_not_stored(command, tmp_path, server, form):
    write(tmp_path / "in.root", higgs(20))
    (tmp_path / form).parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(tmp_path / "in.root", tmp_path / form)
    run = ["run", f"{server.url}/{form}", "-o", "out/", "--compression", "none", "--format", "root"]
    shown = [command(*run), command(*run, "--resume")]
    assert "1 skipped" in shown[-1].out
    (tmp_path / form).unlink()
    shown.append(command(*run[:2], "-o", "gone.root", code=2))
    assert not any("SECRET" in each.out + each.err for each in shown)
    assert not any(b"SECRET" in each or "SECRET" in path.name for path, each in contents(tmp_path / "out").items())


def test_urls_that_differ_in_their_query_get_an_output_each(command, tmp_path, server):
    for number, count in ((1, 5), (2, 9)):
        server.names[f"id={number}"] = write(tmp_path / f"{number}.root", higgs(count)).name
    first, second = (f"{server.url}/get.root?{query}" for query in server.names)
    command("run", first, "-o", "out/")
    assert "1 done, 1 skipped" in command("run", first, second, "-o", "out/", "--resume").out
    assert sorted(len(read(path)["mmc_mass"]) for path in tmp_path.glob("out/*.root")) == [5, 9]
    command("run", first, "-o", "one.root")
    assert "may lose" in command("run", second, "-o", "one.root", "--resume", code=2).err
    server.names["id=3"] = "1.root"
    assert "twice" in command("run", first, first.replace("id=1", "id=3"), "-o", "both/", code=2).err


@pytest.mark.parametrize("has_etags", [True, False])
def test_a_remote_file_that_changed_in_its_middle_is_done_again(command, tmp_path, server, has_etags):
    server.has_etags = has_etags
    sample = {name: higgs(1500)[name] for name in NATIVE}
    run = ["run", f"{server.url}/in.csv", "-o", "out.root", "--resume"]
    for pt in (40, 70):
        sample["tau1_pt"][750] = pt
        write(tmp_path / "in.csv", sample)
        assert "1 skipped" not in command(*run).out
        assert "1 skipped" in command(*run).out
        np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(sample)["mass"])


@pytest.mark.parametrize("name", ["in.root", "*.root"])
def test_a_traceback_shows_no_token_though_the_server_repeats_it(tmp_path, server, name):
    server.outages, url = 100, f"{server.url}/in.root?authz=SECRET"
    write(tmp_path / "in.root", higgs(2))
    with pytest.raises(mmc_fast.InputError) as caught:
        mmc_fast.run(url.replace("in.root", name), tmp_path / "out.root", retries=0)
    assert "SECRET" not in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize("form", ["in.root:TES_up?authz=a:b", "in.root?authz=a:b:TES_up", "in.root:*_up?authz=a:b"])
def test_a_tree_goes_with_a_query(command, tmp_path, server, form):
    shutil.copy(CASES / "systematic_trees.root", tmp_path / "in.root")
    server.tokens = ["authz=a:b"]
    command("run", f"{server.url}/{form}", "-o", "out.root", "--channel", "mt")
    assert uproot.open(tmp_path / "out.root").keys(filter_classname="TTree") == ["TES_up;1"]
    assert record(tmp_path / "out.root")["inputs"][0]["source"] == f"{server.url}/in.root:TES_up"


@pytest.mark.parametrize("name", ["in.root", "in.parquet"])
def test_a_server_without_ranges_is_named_and_not_retried(command, tmp_path, server, name):
    write(tmp_path / name, higgs() | {f"filler{i}": np.random.default_rng(i).random(5000) for i in range(40)})
    server.ranges = False
    counts = []
    for retries in (0, 3):
        server.requests = 0
        error = command("run", f"{server.url}/{name}", "-o", "out.root", "--retries", retries, code=2).err
        assert "range requests; download" in error
        counts.append(server.requests)
    assert counts[1] < 2 * counts[0]


@pytest.mark.parametrize("name", ["in.csv", "in.csv.gz"])
def test_csv_needs_no_ranges(command, tmp_path, server, name):
    sample = {key: np.resize(higgs()[key], 12_000) for key in NATIVE}  # several blocks
    text = write(tmp_path / "in.csv", sample).read_bytes()
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(text, 1))
    server.ranges = False
    command("run", f"{server.url}/{name}", "-o", "out.root")
    np.testing.assert_array_equal(read(tmp_path / "out.root")["mmc_mass"], scan(sample)["mass"])


def test_an_unknown_scheme_is_named(command):
    assert "scheme htp:// is unknown" in command("run", "htp://127.0.0.1/in.root", "-o", "out.root", code=2).err


@pytest.fixture(scope="module")
def xrootd():
    """A real server on loopback, and the folder that it serves."""
    pytest.importorskip("fsspec_xrootd")
    if not shutil.which("xrootd"):
        pytest.skip("needs the xrootd server")
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        folder.chmod(0o777)
        user = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
        arguments = ["xrootd", "-p", str(port), "-a", folder / "admin", "-s", folder / "pid", folder]
        with subprocess.Popen(
            arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **user
        ) as process:
            try:
                for _ in range(200):
                    with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                        break
                    time.sleep(0.05)
                yield f"root://127.0.0.1:{port}/{folder}", folder
            finally:
                process.kill()


def test_xrootd(command, tmp_path, xrootd):
    url, folder = xrootd
    for name in ("a.root", "b.parquet"):
        write(folder / name, higgs(50))
    command("run", f"{url}/a.root:Events?authz=SECRET", f"{url}/*.parquet", "-o", "out.parquet")
    np.testing.assert_array_equal(read(tmp_path / "out.parquet")["mmc_mass"], np.tile(scan(higgs(50))["mass"], 2))
    assert "SECRET" not in json.dumps(record(tmp_path / "out.parquet"))

    write(folder / "private.root", higgs(2)).chmod(0)
    for name, cause in (("absent", "no such file"), ("private", "not allowed")):
        error = command("run", f"{url}/{name}.root?authz=SECRET", "-o", "out.root", code=2).err
        assert cause in error
        assert "try again" not in error
        assert "SECRET" not in error


@pytest.mark.parametrize("name", ["in.root", "in.parquet", "in.csv"])
def test_a_remote_input_that_is_written_again_fails(tmp_path, server, name):
    write(tmp_path / name, higgs(3000))
    waiting = [higgs(slice(2000, 5000))]

    def progress(done):
        if waiting:
            write(tmp_path / name, waiting.pop())

    with pytest.raises(mmc_fast.InputError, match="changed while it was read"):
        mmc_fast.run(f"{server.url}/{name}", tmp_path / "out.root", chunk_size=1000, threads=1, progress=progress)
    assert not (tmp_path / "out.root").exists()
