"""An S3 store, an SFTP server and a web server on loopback, each with its supplier's side."""

import asyncio
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import asyncssh
import boto3
from moto.server import ThreadedMotoServer

SECRET = "s3cret-word"


class Bucket:
    def __init__(self, port, name):
        endpoint = f"http://127.0.0.1:{port}"
        self.name, self.source = name, {"inbox": f"s3://{name}/in", "credentials_env": "STORE"}
        self.environment = {
            "STORE_ENDPOINT_URL": endpoint,
            "STORE_REGION": "us-east-1",
            "STORE_ACCESS_KEY_ID": "supplier",
            "STORE_SECRET_ACCESS_KEY": SECRET,
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "127.0.0.1",
        }
        session = boto3.Session("supplier", SECRET, region_name="us-east-1")
        self.client = session.client("s3", endpoint_url=endpoint)
        self.client.create_bucket(Bucket=name)

    def put(self, name, content):
        self.client.put_object(Bucket=self.name, Key=f"in/{name}", Body=content)

    def die_while_putting(self, name, content):
        at = {"Bucket": self.name, "Key": f"in/{name}"}
        upload = self.client.create_multipart_upload(**at)["UploadId"]
        self.client.upload_part(**at, UploadId=upload, PartNumber=1, Body=content)

    def files(self):
        keys = [o["Key"] for o in self.client.list_objects_v2(Bucket=self.name).get("Contents", [])]
        bodies = (self.client.get_object(Bucket=self.name, Key=key)["Body"].read() for key in keys)
        return {key.removeprefix("in/"): body for key, body in zip(keys, bodies, strict=True)}


@contextmanager
def s3_server():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    try:
        yield server.get_host_and_port()[1]
    finally:
        server.stop()


class SftpPlace:
    def __init__(self, root, port, known_hosts):
        self.folder = root / "in"
        self.folder.mkdir()
        self.source = {"inbox": f"sftp://supplier@127.0.0.1:{port}/in", "settle_seconds": 0}
        self.environment = {"SFTP_PASSWORD": SECRET, "SFTP_KNOWN_HOSTS": str(known_hosts)}

    def put(self, name, content):
        (self.folder / name).write_bytes(content)

    def die_while_putting(self, name, content):
        self.put(f"{name}.filepart", content)

    def files(self):
        found = (path for path in self.folder.rglob("*") if path.is_file())
        return {str(path.relative_to(self.folder)): path.read_bytes() for path in found}


@contextmanager
def sftp_server(root):
    class Login(asyncssh.SSHServer):
        def password_auth_supported(self):
            return True

        def validate_password(self, username, password):
            return (username, password) == ("supplier", SECRET)

    async def listen():
        return await asyncssh.listen(
            "127.0.0.1",
            0,
            server_factory=Login,
            server_host_keys=[key],
            sftp_factory=lambda channel: asyncssh.SFTPServer(channel, chroot=bytes(root)),
        )

    key, loop = asyncssh.generate_private_key("ssh-ed25519"), asyncio.new_event_loop()
    server = loop.run_until_complete(listen())
    threading.Thread(target=loop.run_forever, daemon=True).start()
    known_hosts = root / "known_hosts"
    known_hosts.write_text(f"[127.0.0.1]:{server.get_port()} {key.export_public_key().decode()}")
    try:
        yield SftpPlace(root, server.get_port(), known_hosts)
    finally:
        loop.call_soon_threadsafe(server.close)
        loop.call_soon_threadsafe(loop.stop)


class Publisher(ThreadingHTTPServer):
    """Answers with `status` and `body`. It can claim a longer body, and then `stall` or hang up."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Answer)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.status, self.body, self.owed, self.stall = 200, b"", 0, False
        self.logins, self.stalled, self.closing = [], threading.Event(), threading.Event()


class _Answer(BaseHTTPRequestHandler):
    def do_GET(self):
        publisher = self.server
        publisher.logins.append(self.headers["Authorization"])
        self.send_response(publisher.status)
        self.send_header("Content-Length", str(len(publisher.body) + publisher.owed))
        self.end_headers()
        self.wfile.write(publisher.body)
        if publisher.stall:
            publisher.stalled.set()
            publisher.closing.wait(120)

    def log_message(self, *_):
        pass


@contextmanager
def web_server():
    with Publisher() as publisher:
        threading.Thread(target=publisher.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield publisher
        finally:
            publisher.closing.set()
            publisher.shutdown()
