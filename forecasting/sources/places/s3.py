"""A prefix in an S3 bucket as a folder. An object appears whole or not at all.

It uses boto3 itself: not losing an upload takes a copy and a deletion that name the object's tag.
"""

import base64
import hashlib
import shutil
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from forecasting.errors import UsageError
from forecasting.sources.places.credentials import Credentials
from forecasting.sources.places.folder import Enters, Entry

_CHANGED = ("PreconditionFailed", "NoSuchKey", "404")
_TAGS_REFUSED = ("AccessDenied", "NotImplemented")
_KEY_OPTIONS = ("ServerSideEncryption", "SSEKMSKeyId", "BucketKeyEnabled")


class S3Folder:
    def __init__(self, address: str, credentials: Credentials) -> None:
        self.address, self._credentials = address.rstrip("/"), credentials
        self._bucket, _, self._prefix = f"{self.address}/".removeprefix("s3://").partition("/")

    def files(self, top: str, enters: Enters) -> list[Entry]:
        return list(self._walk(top, enters))

    def seconds_to_watch(self, entries: list[Entry], settle_seconds: float) -> float | None:
        return None

    def open_for_writing(self) -> set[str]:
        return set()

    def move(self, entry: Entry, name: str) -> None:
        """S3 cannot rename. Both steps name the object's tag, so a newer upload is never lost."""
        source = self._at(entry.name)
        try:
            self._copy(entry, name)
            # Not every store that speaks S3 heeds the condition on a deletion.
            if self._client.head_object(**source)["ETag"] == entry.state:
                self._client.delete_object(**source, IfMatch=entry.state)
        except self._client.exceptions.ClientError as error:
            if error.response["Error"]["Code"] not in _CHANGED:
                raise

    def local_copy(self, entry: Entry, scratch: Path) -> Path:
        body = self._client.get_object(**self._at(entry.name))["Body"]
        with scratch.open("wb") as file:
            shutil.copyfileobj(body, file)  # which fails if it ends early
        return scratch

    def write(self, name: str, text: str, about: Entry) -> None:
        body = text.encode()
        # The one checksum that every store knows. A bucket with Object Lock demands one.
        digest = base64.b64encode(hashlib.md5(body, usedforsecurity=False).digest()).decode()
        encryption = self._encryption(about)
        self._client.put_object(**self._at(name), **encryption, Body=body, ContentMD5=digest)

    def close(self) -> None:
        if "_client" in vars(self):
            self._client.close()

    def _at(self, name: str) -> dict[str, str]:
        return {"Bucket": self._bucket, "Key": self._prefix + name}

    def _encryption(self, entry: Entry) -> dict[str, Any]:
        """What is written would otherwise get the bucket's default."""
        found = self._client.head_object(**self._at(entry.name))
        return {option: found[option] for option in _KEY_OPTIONS if found.get(option)}

    def _copy(self, entry: Entry, name: str) -> None:
        source = {"CopySource": self._at(entry.name), "CopySourceIfMatch": entry.state}
        request = {**self._at(name), **source, **self._encryption(entry)}
        try:
            self._client.copy_object(**request)
        except self._client.exceptions.ClientError as error:
            if error.response["Error"]["Code"] not in _TAGS_REFUSED:
                raise
            # Copying tags takes rights of its own, which a login may lack.
            self._client.copy_object(**request, TaggingDirective="REPLACE")

    def _walk(self, top: str, enters: Enters) -> Iterator[Entry]:
        pages = self._client.get_paginator("list_objects_v2")
        for page in pages.paginate(Bucket=self._bucket, Prefix=self._prefix + top, Delimiter="/"):
            for item in page.get("Contents", []):
                name, moment = item["Key"][len(self._prefix) :], item["LastModified"].timestamp()
                if name != top:  # the marker that a console makes for a folder
                    yield Entry(name, item["Size"], moment, moment, item["ETag"])
            for item in page.get("CommonPrefixes", []):
                if enters((name := item["Prefix"][len(self._prefix) :])[:-1]):
                    yield from self._walk(name, enters)

    @cached_property
    def _client(self) -> Any:
        import boto3
        from botocore.config import Config

        given = self._credentials
        keys = {
            f"aws_{name.lower()}": given.secret(name)
            for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN")
        }
        # Only under its own prefix does the library look further, at profiles and roles.
        if given.prefix != "AWS" and not keys["aws_access_key_id"]:
            raise UsageError(
                f"{self.address} needs {given.prefix}_ACCESS_KEY_ID, which is not set."
            )
        config = Config(
            connect_timeout=20,
            read_timeout=120,
            retries={"max_attempts": 2},
            ignore_configured_endpoint_urls=given.prefix != "AWS" or None,
            # Some stores that speak S3 refuse the headers of the newer checksums.
            request_checksum_calculation="when_required",
            response_checksum_validation="when_required",
        )
        session = boto3.Session(**keys, region_name=given.setting("REGION"))
        return session.client("s3", endpoint_url=given.setting("ENDPOINT_URL"), config=config)
