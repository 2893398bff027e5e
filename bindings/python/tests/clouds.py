"""Stand-ins on loopback for Azure's and Google's object stores, with as much as pyarrow asks for.

Each runs in a process of its own, since pyarrow makes some requests while it holds the GIL. It
keeps the objects of one prefix as the files of a folder, and copies the folder after each change.
"""

import itertools
import json
import multiprocessing
import os
import re
import shutil
import signal
from contextlib import contextmanager
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

import pyarrow.fs

HOST, BUCKET, PREFIX = "127.0.0.1", "tests", "users"


class Cloud:
    def __init__(self, kind, folder, port):
        self.kind, self.folder, self.port, self.prefix = kind, folder, port, f"{BUCKET}/{PREFIX}"

    @property
    def filesystem(self):
        address = f"{HOST}:{self.port}"
        if self.kind == "gcs":
            return pyarrow.fs.GcsFileSystem(
                anonymous=True, scheme="http", endpoint_override=address
            )
        places = {f"{it}_storage_authority": address for it in ["blob", "dfs"]}
        places |= {f"{it}_storage_scheme": "http" for it in ["blob", "dfs"]}
        return pyarrow.fs.AzureFileSystem("account", account_key="bWFkZS11cA==", **places)

    def names(self):
        return sorted(os.listdir(self.folder / "objects"))

    def states(self):
        """A folder for each state that a reader could have seen."""
        return sorted(self.folder.glob("state-*"))

    def spoil(self, pattern, process=0):
        """Refuses the requests whose method and URL match, or interrupts `process` at the first."""
        (self.folder / "fault").write_text(json.dumps([pattern, process]))


@contextmanager
def cloud(kind, folder):
    (folder / "objects").mkdir(parents=True)
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    server = context.Process(target=_serve, args=[kind, folder, theirs], daemon=True)
    server.start()
    theirs.close()
    try:
        yield Cloud(kind, folder, ours.recv())
    finally:
        server.kill()
        server.join()


def _serve(kind, folder, pipe):
    server = ThreadingHTTPServer((HOST, 0), {"azure": _Azure, "gcs": _Gcs}[kind])
    server.socket.listen(128)
    server.folder, server.staged, server.changes = folder, {}, itertools.count()
    pipe.send(server.server_port)
    server.serve_forever()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *details):
        pass

    def handle_request(self):
        url, fault = urlsplit(self.path), self.server.folder / "fault"
        self.body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        pattern, process = json.loads(fault.read_text()) if fault.exists() else ["^$", 0]
        if re.search(pattern, f"{self.command} {self.path}"):
            if not process:
                return self.answer(403, b"{}")
            fault.unlink()
            os.kill(process, signal.SIGINT)
        self.serve(unquote(url.path), dict(parse_qsl(url.query)))

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = handle_request

    def answer(self, status, body=b"", headers=None):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | (headers or {})).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    def objects(self, prefix=""):
        files = {f"{PREFIX}/{it.name}": it for it in (self.server.folder / "objects").iterdir()}
        return {name: files[name] for name in sorted(files) if name.startswith(prefix)}

    def change(self, name, content):
        """Replaces an object in one step, or removes it."""
        folder = self.server.folder
        if name.endswith("/"):
            return
        file = folder / "objects" / name.removeprefix(f"{PREFIX}/")
        if content is None:
            file.unlink()
        else:
            (folder / "new").write_bytes(content)
            (folder / "new").replace(file)
        shutil.copytree(file.parent, folder / f"state-{next(self.server.changes):04}")

    def send_range(self, file, span, headers):
        content = file.read_bytes()
        if span is None:
            return self.answer(200, content, headers)
        start, last = (int(it or len(content)) for it in span.removeprefix("bytes=").split("-"))
        part = content[start : last + 1]
        place = {"Content-Range": f"bytes {start}-{start + len(part) - 1}/{len(content)}"}
        self.answer(206, part, headers | place)


class _Azure(_Handler):
    """A block blob appears with 0 bytes when it is put, and changes when a list is committed."""

    def serve(self, path, query):
        name, now = path.removeprefix(f"/account/{BUCKET}").lstrip("/"), formatdate(usegmt=True)
        headers = {"ETag": '"1"', "Last-Modified": now, "x-ms-creation-time": now}
        headers |= {"x-ms-blob-type": "BlockBlob", "x-ms-server-encrypted": "false"}
        headers |= {"x-ms-request-server-encrypted": "false", "x-ms-lease-state": "available"}
        headers |= {"x-ms-lease-status": "unlocked", "x-ms-blob-public-access": "blob"}
        headers |= {"x-ms-has-immutability-policy": "false", "x-ms-has-legal-hold": "false"}
        file, step, staged = self.objects().get(name), query.get("comp"), self.server.staged
        if "action" in query:
            # So says an account whose names are flat.
            self.answer(400)
        elif step == "list":
            self.answer(200, self.listing(query, now), {"Content-Type": "application/xml"})
        elif step == "lease":
            lease = {"x-ms-lease-id": self.headers["x-ms-proposed-lease-id"] or "1"}
            is_new = self.headers["x-ms-lease-action"] == "acquire"
            self.answer(201 if is_new else 200, headers=headers | lease)
        elif step == "block":
            staged[name, query["blockid"]] = self.body
            self.answer(201, headers=headers)
        elif self.command == "PUT":
            blocks = re.findall(r"<Latest>(.*?)</Latest>", self.body.decode())
            if any((name, block) not in staged for block in blocks):
                return self.answer(400, headers={"x-ms-error-code": "InvalidBlockList"})
            self.change(name, b"".join(staged[name, block] for block in blocks))
            self.answer(201, headers=headers)
        elif not name:
            self.answer(200, headers=headers)
        elif file is None:
            self.answer(404, headers={"x-ms-error-code": "BlobNotFound"})
        elif self.command == "DELETE":
            self.change(name, None)
            self.answer(202)
        else:
            self.send_range(file, self.headers["x-ms-range"], headers)

    def listing(self, query, now):
        prefix = query.get("prefix", "")
        items = [
            f"<Blob><Name>{name}</Name><Properties><Last-Modified>{now}</Last-Modified>"
            f"<Content-Length>{file.stat().st_size}</Content-Length>"
            "<BlobType>BlockBlob</BlobType></Properties></Blob>"
            for name, file in self.objects(prefix).items()
        ]
        if items and "/" not in prefix:
            items = [f"<BlobPrefix><Name>{PREFIX}/</Name></BlobPrefix>"]
        return f"<EnumerationResults><Blobs>{''.join(items)}</Blobs></EnumerationResults>".encode()


class _Gcs(_Handler):
    """An object appears when the last piece of its upload has come."""

    def serve(self, path, query):
        name, staged = path.partition("/o/")[2], self.server.staged
        if self.command == "POST":
            name = query.get("name") or json.loads(self.body)["name"]
            staged[name] = b""
            session = f"http://{HOST}:{self.server.server_port}/session/o/{name}"
            self.answer(200, headers={"Location": session})
        elif self.command == "PUT":
            staged[name] += self.body
            if self.headers["Content-Range"].endswith("*"):
                return self.answer(308, headers={"Range": f"bytes=0-{len(staged[name]) - 1}"})
            self.change(name, staged.pop(name))
            self.answer(200, json.dumps(self.facts(name)).encode())
        elif not name:
            items = list(map(self.facts, self.objects(query.get("prefix", ""))))
            self.answer(200, json.dumps({"items": items}).encode())
        elif name not in self.objects():
            self.answer(404, b"{}")
        elif self.command == "DELETE":
            self.change(name, None)
            self.answer(204)
        elif query.get("alt") == "media":
            self.send_range(self.objects()[name], self.headers["Range"], {})
        else:
            self.answer(200, json.dumps(self.facts(name)).encode())

    def facts(self, name):
        size = str(self.objects()[name].stat().st_size)
        times = dict.fromkeys(["timeCreated", "updated"], "2020-01-01T00:00:00Z")
        return {"bucket": BUCKET, "name": name, "size": size, "generation": "1"} | times
