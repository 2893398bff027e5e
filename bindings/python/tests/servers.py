"""Real servers on loopback: Spark, S3, and a proxy before that which misbehaves on demand."""

import http.client
import json
import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pyarrow.fs

HOST, REGION, BUCKET = "127.0.0.1", "us-east-1", "tests"
ACCESS_KEY, SECRET_KEY = "made-up-key", "made-up-secret"


def client(port, **options):
    return pyarrow.fs.S3FileSystem(
        endpoint_override=f"{HOST}:{port}",
        scheme="http",
        region=REGION,
        access_key=ACCESS_KEY,
        secret_key=SECRET_KEY,
        **options,
    )


@contextmanager
def spark(folder, settings):
    """A cluster of two executors, each a process of its own with one core."""
    import pyspark
    from pyspark.sql import SparkSession

    os.environ |= {"SPARK_HOME": os.path.dirname(pyspark.__file__), "SPARK_SCALA_VERSION": "2.13"}
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_DIRS": str(folder)}
    defaults = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    defaults |= {"spark.sql.warehouse.dir": str(folder / "warehouse")}
    builder = SparkSession.builder.master("local-cluster[2,1,1024]")
    session = builder.config(map=defaults | settings).getOrCreate()
    gateway = session.sparkContext._gateway
    try:
        yield session
    finally:
        session.stop()
        gateway.shutdown()
        gateway.proc.stdin.close()
        gateway.proc.wait()


@contextmanager
def another_host(session, folder):
    """Adds an executor under another name for loopback. Spark speculates only on another host."""
    backend = session.sparkContext._jsc.sc().schedulerBackend()
    masters = backend.getClass().getDeclaredField("masters")
    masters.setAccessible(True)
    launcher = [
        f"{os.environ['SPARK_HOME']}/bin/spark-class",
        "org.apache.spark.deploy.worker.Worker",
    ]
    flags = [
        "--host=localhost",
        "--cores=1",
        "--memory=1024M",
        "--webui-port=0",
        f"--work-dir={folder}",
    ]
    arguments = [word for flag in flags for word in flag.split("=", 1)]
    worker = subprocess.Popen([*launcher, *arguments, masters.get(backend)[0]], process_group=0)
    try:
        yield
    finally:
        os.killpg(worker.pid, signal.SIGKILL)
        worker.wait()


def free_ports(count):
    with ExitStack() as held:
        sockets = [held.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [it.getsockname()[1] for it in sockets]


@contextmanager
def seaweed(folder):
    """Runs SeaweedFS, whose program `weed` must be on the PATH, and gives its S3 port."""
    credentials = [{"accessKey": ACCESS_KEY, "secretKey": SECRET_KEY}]
    identity = {"name": "tests", "credentials": credentials, "actions": ["Admin", "Read", "Write"]}
    (folder / "s3.json").write_text(json.dumps({"identities": [identity]}))
    parts = ["s3", "master", "volume", "filer"]
    flags = [f"-{part}.port{kind}" for part in parts for kind in ["", ".grpc"]]
    ports = free_ports(len(flags))
    command = [
        *["weed", "server", "-s3", f"-ip={HOST}", f"-ip.bind={HOST}", f"-s3.ip.bind={HOST}"],
        *[f"-dir={folder}", f"-s3.config={folder}/s3.json", "-s3.port.iceberg=0"],
        *["-master.telemetry=false", "-master.volumeSizeLimitMB=256", "-volume.max=200"],
        *["-volume.minFreeSpace=100MiB", "-s3.localSocket=s3.sock", "-filer.localSocket=f.sock"],
        *[f"{flag}={port}" for flag, port in zip(flags, ports, strict=True)],
    ]
    log = folder / "log"
    with log.open("w") as sink:
        server = subprocess.Popen(command, cwd=folder, stdout=sink, stderr=sink)
    try:
        deadline = time.monotonic() + 180
        while not _is_listening(ports[0]):
            assert server.poll() is None and time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield ports[0]
    finally:
        server.kill()
        server.wait()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


class Proxy(ThreadingHTTPServer):
    """`fault` is given each request's method and path, and may name a way to spoil its answer."""

    request_queue_size = 128

    def __init__(self, upstream):
        super().__init__((HOST, 0), _Handler)
        self.upstream, self.prefix = upstream, f"{BUCKET}/{secrets.token_hex(4)}"
        self.requests, self.connections = [], []
        self.fault = lambda method, path: None
        self.direct = client(upstream)
        self.filesystem = client(self.server_port)
        self.url = (
            f"s3://{ACCESS_KEY}:{SECRET_KEY}@{self.prefix}"
            f"?endpoint_override={HOST}:{self.server_port}&scheme=http&region={REGION}"
        )
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def names(self):
        files = self.direct.get_file_info(pyarrow.fs.FileSelector(self.prefix))
        return sorted(file.base_name for file in files)

    def go_away(self):
        self.shutdown()
        self.server_close()
        for connection in self.connections:
            if connection.fileno() >= 0:
                connection.shutdown(socket.SHUT_RDWR)
        self.connections.clear()

    def handle_error(self, request, client_address):
        """A client that hangs up is no news."""

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *details):
        pass

    def setup(self):
        super().setup()
        self.server.connections.append(self.connection)

    def read_body(self):
        if self.headers["Transfer-Encoding"] != "chunked":
            return self.rfile.read(int(self.headers["Content-Length"] or 0))
        body = b""
        while True:
            line = self.rfile.readline()
            size = int(line, 16)
            body += line + self.rfile.read(size + 2)
            if size == 0:
                return body

    def forward(self):
        sent = self.read_body()
        self.server.requests.append((self.command, self.headers["Range"]))
        fault = self.server.fault(self.command, self.path)
        if fault == "503":
            return self.answer(503, {}, b"<Error><Code>SlowDown</Code></Error>")
        upstream = http.client.HTTPConnection(HOST, self.server.upstream)
        upstream.request(self.command, self.path, sent, dict(self.headers))
        response = upstream.getresponse()
        body, headers = response.read(), dict(response.getheaders())
        upstream.close()
        headers.pop("Transfer-Encoding", None)
        if fault == "short" and response.status == 206:
            body = body[: len(body) // 2 + 1]
            start, _, size = map(int, re.findall(r"\d+", headers["Content-Range"]))
            headers["Content-Range"] = f"bytes {start}-{start + len(body) - 1}/{size}"
            headers["Content-Length"] = str(len(body))
        if fault == "cut":
            body, self.close_connection = body[: len(body) // 2], True
        if fault == "garbled":
            body = bytes(byte ^ 1 for byte in body)
        self.answer(response.status, headers, body)

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = forward
