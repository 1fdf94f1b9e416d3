"""What all requests share."""

import getpass
import hmac
import secrets
import threading
from contextlib import suppress
from dataclasses import replace

from forecasting.config import FILE_NAME, usable_config
from forecasting.pipeline.browsing.previews import Previews
from forecasting.pipeline.operators.sign_ins import SignIns
from forecasting.pipeline.service import Dataset, Service
from forecasting.web.people import Person
from forecasting.web.uploads import Uploads
from forecasting.web.work import Work


class Site:
    def __init__(self, service: Service, port: int) -> None:
        self._service, self._stamp = service, self._file_stamp(service)
        self._datasets: dict[str, tuple[object, Dataset]] = {}
        self.web = service.config.file.web  # the address and the sign-in hold until a restart
        self.address = (self.web.address or f"http://127.0.0.1:{port}").rstrip("/")
        self.cookie = f"forecasting_{port}"  # a browser sends a host's cookies to all its ports
        self.starter_token = None if self.web.sign_in else secrets.token_urlsafe(32)
        self.sign_ins = SignIns(service, self.web.sign_in.issuer if self.web.sign_in else "")
        self.folder = service.config.home / "web"
        self.folder.mkdir(mode=0o700, exist_ok=True)
        self.uploads, self.work = Uploads(self.folder / "uploads"), Work(self.folder / "work")
        self.previews = Previews()
        self.heavy = (
            threading.Lock()
        )  # reading a file, explaining and packing each take much memory

    @property
    def service(self) -> Service:
        """With the settings as they are now."""
        if (stamp := self._file_stamp(self._service)) != self._stamp:
            config = usable_config(self._service.config.home)
            self._service, self._stamp = replace(self._service, config=config), stamp
        return self._service

    def dataset(self, name: str) -> Dataset:
        """Kept while nothing changes, since spelling out many totals takes a while."""
        service = self.service
        state = self._stamp, service.version(name)
        if (kept := self._datasets.get(name)) and kept[0] == state:
            return kept[1]
        self._datasets[name] = state, (dataset := service.dataset(name))
        return dataset

    def starter(self, token: str) -> Person | None:
        if not (
            self.starter_token and hmac.compare_digest(self.starter_token.encode(), token.encode())
        ):
            return None
        name = "starter"
        with suppress(KeyError, OSError):  # a container's user may have no name
            name = getpass.getuser()
        return Person(name, is_starter=True)

    def person(self, secret: str) -> Person | None:
        if row := self.sign_ins.find(secret):
            return Person(row.person, row.groups, not self.web.sign_in, row.id, bool(row.label))
        return self.starter(secret)

    @staticmethod
    def _file_stamp(service: Service) -> bytes | None:
        """Its content, since two changes can come within one tick of a file's clock."""
        try:
            return (service.config.home / FILE_NAME).read_bytes()
        except OSError:
            return None
