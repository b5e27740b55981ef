"""A local server with the datasets' real layouts, filled with songs of the caller's.

`benchmarks/two_commands.py` uses it too.
"""

import hashlib
import json
import shutil
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

HUB = "huggingface.co/datasets/m-a-p/harmonixset_bigvgan/resolve/main"
MIREX_AUDIO = f"{HUB}/harmonixset_bigvgan.zip"
MIREX_LABELS = f"{HUB}/harmonixset.corrected.20250821.jsonl"
RWC_AUDIO = "zenodo.org/records/18656623/files/RWC-P.zip"
COMMITS = {
    "urinieto/harmonixset": "e35da7accdf6155c87640160ddf9199da6d10493",
    "rwc-music/rwc-annotations": "2b84581b0c4c80514aadf7e9025a309c91e02cc2",
    "rwc-music/rwc-annotations-archive": "994499597853664890b517711f97df9f47c0358a",
    "ax-le/autosimilarity_segmentation": "185b0afacfb2fd2a95d3ceceb8d9aabbd953c1f1",
    "DDMAL/salami-data-public": "8e4f95d18a3ab628c53011fa5a43e9d3be27965d",
}


def repository(name):
    return f"github.com/{name}/archive/{COMMITS[name]}.zip"


class Mirror(ThreadingHTTPServer):
    """Serves `root`. As the hub does, it redirects a large file and names its SHA-256."""

    def __init__(self, root):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.root, self.url = root, f"http://127.0.0.1:{self.server_port}"
        # (path, first byte) of each GET.
        self.asked = []
        # By path: the bytes after which its next answer stalls, or breaks off.
        self.stall, self.cut = {}, {}
        self.released, self.ranges, self.tags = threading.Event(), True, {}
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def __exit__(self, *_):
        self.released.set()
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A client that was killed is no news."""

    def write(self, path, content):
        (self.root / path).parent.mkdir(parents=True, exist_ok=True)
        (self.root / path).write_bytes(content.encode() if isinstance(content, str) else content)

    def write_zip(self, path, members):
        """Each member is text, or the path of a file."""
        self.write(path, b"")
        with zipfile.ZipFile(self.root / path, "w") as archive:
            for name, content in members.items():
                if isinstance(content, str):
                    archive.writestr(name, content)
                else:
                    archive.write(content, name)

    def write_repository(self, name, files):
        top = f"{name.split('/')[1]}-{COMMITS[name]}"
        self.write_zip(repository(name), {f"{top}/{path}": text for path, text in files.items()})

    def write_mirex(self, songs):
        """By id: (audio, split, corrected rows, original rows). Rows are [start, name]."""
        lines, files = [], {"dataset/metadata.csv": "File,Title,Artist,Genre\n"}
        tracks = {"harmonixset_bigvgan/tracks.scp": "".join(f"{name}.wav\n" for name in songs)}
        for name, (audio, split, corrected, original) in songs.items():
            lines.append(json.dumps({"data_id": name, "msa_info": corrected, "split": split}))
            tracks[f"harmonixset_bigvgan/tracks/{name}.wav"] = audio
            files[f"dataset/segments/{name}.txt"] = "".join(f"{t} {n}\n" for t, n in original)
            beats = range(int(2 * original[-1][0]))
            files[f"dataset/beats_and_downbeats/{name}.txt"] = "".join(
                f"{beat / 2}\t{beat % 4 + 1}\t{beat // 4 + 1}\n" for beat in beats
            )
            files["dataset/metadata.csv"] += f"{name},Title {name},Somebody,Pop\n"
        self.write(MIREX_LABELS, "\n".join(lines) + "\n")
        self.write_zip(MIREX_AUDIO, tracks)
        self.write_repository("urinieto/harmonixset", files)


class _Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        self._answer(body=False)

    def do_GET(self):
        self._answer(body=True)

    def log_message(self, *_):
        pass

    def _answer(self, body):
        server, asked = self.server, unquote(self.path).lstrip("/")
        path = asked.removeprefix("cdn/")
        file = server.root / path
        if not file.is_file():
            return self._headers(404, {})
        size = file.stat().st_size
        if asked == MIREX_AUDIO:
            if path not in server.tags:
                with file.open("rb") as content:
                    server.tags[path] = hashlib.file_digest(content, "sha256").hexdigest()
            facts = {"X-Linked-Etag": f'"{server.tags[path]}"', "X-Linked-Size": size}
            # Another host's name, which the hub's client does not follow.
            return self._headers(302, facts | {"Location": f"{self._other_host}/cdn/{path}"})
        wanted = self.headers.get("Range", "") if server.ranges else ""
        start = int(wanted.removeprefix("bytes=").rstrip("-") or 0)
        if start >= size:
            return self._headers(416, {})
        headers = {"Content-Length": size - start}
        if start:
            headers["Content-Range"] = f"bytes {start}-{size - 1}/{size}"
        self._headers(206 if start else 200, headers)
        if body:
            server.asked.append((path, start))
            with file.open("rb") as content:
                content.seek(start)
                self._send(content, path)
        return None

    @property
    def _other_host(self):
        return f"http://localhost:{self.server.server_port}"

    def _send(self, content, path):
        if path in self.server.cut:
            self.connection.sendfile(content, content.tell(), self.server.cut.pop(path))
        elif path in self.server.stall:
            self.connection.sendfile(content, content.tell(), self.server.stall.pop(path))
            self.server.released.wait()
        else:
            shutil.copyfileobj(content, self.wfile)

    def _headers(self, status, headers):
        self.send_response(status)
        for name, value in ({"Content-Length": 0} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
