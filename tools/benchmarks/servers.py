"""Strata, its peers and an origin, each started on loopback and tuned for a benchmark."""

import ctypes
import http.client
import json
import os
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("STRATA_BUILD", ROOT / "build"))
CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE = CORES[0]
CLIENT_CORE = CORES[-1]
LIBC = ctypes.CDLL(None)
MEGABYTE = 1 << 20
ROOMY_BYTES = 4096 * MEGABYTE  # more than any benchmark fills
DESKTOP = (
    "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/120.0.0.0 Safari/537.36"
)
PHONE = (
    "Mozilla/5.0 (Linux; Android 14; Pixel 8) AppleWebKit/537.36 (KHTML, like Gecko) "
    "Chrome/120.0.0.0 Mobile Safari/537.36"
)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def wait_until(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit(f"gave up waiting for {what}")
        time.sleep(0.01)


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def scratch() -> Iterator[Path]:
    """A folder that the peers can still use once they have dropped root."""
    with TemporaryDirectory(prefix="strata-bench-") as name:
        os.chmod(name, 0o777)
        yield Path(name)


def open_folder(path: Path) -> Path:
    path.mkdir(exist_ok=True)
    path.chmod(0o777)
    return path


def make_certificate(folder: Path) -> tuple[Path, Path]:
    """A certificate for 127.0.0.1 that is its own authority, and its key."""
    certificate, key = folder / "server.crt", folder / "server.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    command += " -subj /CN=server -addext subjectAltName=IP:127.0.0.1,DNS:localhost"
    files = ["-keyout", str(key), "-out", str(certificate)]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    return certificate, key


@dataclass
class Server:
    name: str
    port: int
    pid: int
    admin_port: int = 0

    def get(self, path: str, agent: str = "") -> tuple[http.client.HTTPResponse, bytes]:
        return fetch(self.port, path, {"User-Agent": agent, "Accept": "image/*"} if agent else {})

    def stats(self) -> dict[str, float]:
        figures: dict[str, float] = json.loads(fetch(self.admin_port, "/stats.json", {})[1])
        return figures

    def settle(self) -> None:
        wait_until(lambda: not self.stats()["pending_jobs"], "Strata's jobs to end", 300)

    def cpu_seconds(self) -> float:
        """Of the process and all that descend from it."""
        return sum(cpu_seconds_of(pid) for pid in family(self.pid))

    def disk_read_bytes(self) -> int:
        """What the kernel did not have in memory, for the same processes."""
        counts = (Path(f"/proc/{pid}/io").read_text().split() for pid in family(self.pid))
        return sum(int(words[words.index("read_bytes:") + 1]) for words in counts)

    def memory_bytes(self) -> int:
        pages = int(Path(f"/proc/{self.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE")


def fetch(port: int, path: str, headers: dict[str, str]) -> tuple[http.client.HTTPResponse, bytes]:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response, response.read()
    finally:
        connection.close()


def family(pid: int) -> list[int]:
    members = [pid]
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        try:
            members += [kin for child in listing.read_text().split() for kin in family(int(child))]
        except OSError:
            continue  # the thread has ended
    return members


def cpu_seconds_of(pid: int) -> float:
    """With its children that have ended. Its own clock is finer than the ticks in /proc."""
    clock = ctypes.c_int()
    if LIBC.clock_getcpuclockid(pid, ctypes.byref(clock)):
        return 0
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        own = time.clock_gettime(clock.value)
    except OSError:
        return 0
    return own + sum(map(int, fields[13:15])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def running(name: str, command: Sequence[object], port: int, core: int | None) -> Iterator[Server]:
    pinning = [] if core is None else ["taskset", "-c", str(core)]
    search_path = os.environ["PATH"] + ":/usr/sbin"
    process = subprocess.Popen(
        pinning + [str(word) for word in command],
        env={**os.environ, "PATH": search_path},
        stdout=subprocess.DEVNULL,
        stderr=None if os.environ.get("STRATA_BENCH_VERBOSE") else subprocess.DEVNULL,
    )
    try:
        wait_until(lambda: process.poll() is not None or accepts(port), name)
        if process.returncode is not None:
            raise SystemExit(f"{name} did not start; try: {' '.join(map(str, command))}")
        yield Server(name, port, process.pid)
    finally:
        process.terminate()
        process.wait()


@contextmanager
def nginx_with(
    name: str, folder: Path, http: str, site: str, core: int | None, listening: str = ""
) -> Iterator[Server]:
    port = free_port()
    temporary = "".join(
        f"{kind}_temp_path {folder}/{kind};"
        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (open_folder(folder) / "nginx.conf").write_text(
        f"""
        daemon off; worker_processes 1; worker_rlimit_nofile 16384; pid {folder}/pid;
        events {{ worker_connections 8192; }}
        http {{
            access_log off; sendfile on; tcp_nopush on; tcp_nodelay on; {temporary}
            keepalive_requests 100000000;
            types {{ image/jpeg jpg; }} default_type application/octet-stream; {http}
            server {{ listen 127.0.0.1:{port} backlog=4096 {listening}; {site} }}
        }}"""
    )
    command = ["nginx", "-e", folder / "error.log", "-c", folder / "nginx.conf"]
    with running(name, command, port, core) as server:
        yield server


def tls_settings(tls: tuple[Path, Path] | None) -> str:
    if not tls:
        return ""
    return f"ssl_certificate {tls[0]}; ssl_certificate_key {tls[1]}; ssl_protocols TLSv1.3;"


@contextmanager
def origin(
    folder: Path, files: Path, site: str = "expires 1d;", tls: tuple[Path, Path] | None = None
) -> Iterator[Server]:
    """Serves the files, whatever the query; unless `site` says otherwise, as fresh for a day."""
    tuning = "open_file_cache max=4096;"
    site += f"root {files}; {tls_settings(tls)}"
    listening = "ssl" if tls else ""
    with nginx_with("origin", folder / "origin", tuning, site, CLIENT_CORE, listening) as server:
        yield server


@contextmanager
def nginx(
    folder: Path,
    origin_port: int,
    size: int,
    core: int | None = SERVER_CORE,
    tls: tuple[Path, Path] | None = None,
    slices: bool = False,
    objects: int = 0,
    origin_ca: Path | None = None,
) -> Iterator[Server]:
    # Its cache manager sleeps for 10 s at a time, while the cache grows far over its size. It wakes
    # each second instead for as long as somebody keeps asking for /tick, which soon expires.
    cache = f"""
        proxy_cache_path {folder}/nginx/cache levels=1 max_size={size}
            keys_zone=all:{max(128, objects // 6000)}m
            inactive=1d use_temp_path=off manager_sleep=10ms manager_files=1000;
        proxy_cache_path {folder}/nginx/tick keys_zone=tick:1m inactive=1s;
        upstream origin {{
            server 127.0.0.1:{origin_port}; keepalive 64; keepalive_requests 100000000; }}"""
    # With files kept open it would go on serving those that it has removed, from hidden disk.
    # With very many `objects` it would only waste time on them.
    if size >= ROOMY_BYTES and not objects:
        cache += "open_file_cache max=4096;"
    # With sendfile it fetches the whole file ahead of a client that has stopped reading.
    slicing = """sendfile off; slice 1m; proxy_cache_key $request_uri$slice_range;
        proxy_set_header Range $slice_range; proxy_cache_valid 200 206 1d;"""
    scheme = "https" if origin_ca else "http"
    site = f"""location / {{
        proxy_pass {scheme}://origin; proxy_http_version 1.1; proxy_set_header Connection "";
        proxy_cache all; proxy_cache_lock on; {slicing if slices else ""} }}
        location = /tick {{ proxy_pass {scheme}://origin; proxy_cache tick; }}
        {tls_settings(tls)}"""
    if origin_ca:
        site += f"""proxy_ssl_verify on; proxy_ssl_trusted_certificate {origin_ca};
            proxy_ssl_name localhost; proxy_ssl_protocols TLSv1.3;"""
    listening = "ssl http2" if tls else ""
    with nginx_with("nginx", folder / "nginx", cache, site, core, listening) as server:
        yield server


@contextmanager
def varnish(
    folder: Path, origin_port: int, size: int, core: int | None = SERVER_CORE
) -> Iterator[Server]:
    port = free_port()
    command = ["varnishd", "-F", "-j", "none", "-T", "none", "-n", folder / "varnish"]
    command += ["-a", f"127.0.0.1:{port}", "-b", f"127.0.0.1:{origin_port}", "-s", f"malloc,{size}"]
    command += [
        "-p",
        "thread_pools=1",
        "-p",
        "nuke_limit=1000",
        "-p",
        "vsl_mask=-ReqHeader,-RespHeader",
    ]
    with running("Varnish", command, port, core) as server:
        server.get("/")  # its socket is open before its child is ready
        yield server


@contextmanager
def squid(
    folder: Path, origin_port: int, size: int, core: int | None = SERVER_CORE
) -> Iterator[Server]:
    port = free_port()
    home = open_folder(folder / "squid")
    megabytes = size // MEGABYTE
    (home / "squid.conf").write_text(
        f"""
        http_port 127.0.0.1:{port} accel defaultsite=127.0.0.1 no-vhost
        cache_peer 127.0.0.1 parent {origin_port} 0 no-query no-digest originserver
        never_direct allow all
        http_access allow all
        cache_mem {min(256, megabytes // 4)} MB
        maximum_object_size_in_memory 512 KB
        maximum_object_size 64 MB
        cache_dir ufs {home}/cache {megabytes} 4 16
        access_log none
        cache_log {home}/cache.log
        pid_filename none
        netdb_filename none
        pinger_enable off
        dns_nameservers 127.0.0.1
        visible_hostname localhost
        shutdown_lifetime 0 seconds
        """
    )
    command = ["/usr/sbin/squid", "-N", "-n", f"bench{port}", "-f", str(home / "squid.conf")]
    subprocess.run([*command, "-z"], check=True, capture_output=True)
    with running("Squid", command, port, core) as server:
        yield server


@contextmanager
def strata(
    folder: Path,
    origin_port: int,
    size: int | None,
    core: int | None = SERVER_CORE,
    flags: Sequence[str] = (),
    build: Path = BUILD,
    origin_ca: Path | None = None,
    wrapper: Sequence[str] = (),
) -> Iterator[Server]:
    port, admin_port = free_port(), free_port()
    command = [*wrapper, build / "bin" / "strata", "--listen", f"127.0.0.1:{port}"]
    command += [] if size is None else ["--cache-size", size]
    command += ["--admin", f"127.0.0.1:{admin_port}"]
    command += ["--origin", f"{'https' if origin_ca else 'http'}://127.0.0.1:{origin_port}"]
    command += ["--origin-ca", origin_ca] if origin_ca else []
    command += ["--cache-dir", folder / "strata", "--access-log", "off", *flags]
    with running("Strata", command, port, core) as server:
        server.admin_port = admin_port
        wait_until(lambda: accepts(admin_port), "Strata's admin listener")
        server.get("/strata/healthz")
        yield server


def watch_disk(cache: Server, folder: Path, stop: threading.Event) -> list[int]:
    """Samples the megabytes on disk, and keeps nginx's cache manager awake."""
    samples = []
    while not stop.wait(0.25):
        cache.get("/tick")
        usage = subprocess.run(["du", "-sm", folder], capture_output=True, text=True).stdout
        samples.append(int(usage.split()[0]))
    return samples


def sample_photos(folder: Path, count: int) -> list[Path]:
    """The shared corpus's photos where it is present, and generated ones elsewhere."""
    real = sorted((ROOT.parent / "shared" / "corpus" / "photos").glob("*.jpg"))
    if real:
        return real[:count]
    command = [str(BUILD / "bin" / "strata-samples"), str(folder / "samples"), str(count)]
    subprocess.run(command, check=True, capture_output=True)
    return sorted((folder / "samples").glob("*.jpg"))
