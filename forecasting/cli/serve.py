"""`serve`."""

from importlib.util import find_spec
from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.errors import UsageError
from forecasting.text.wording import counted

_NEEDS = ("fastapi", "uvicorn", "authlib", "httpx2", "itsdangerous")


def serve(
    port: Annotated[int, typer.Option(min=1, max=65535)] = 8000,
    host: Annotated[str, typer.Option(help="The interface to listen on.")] = "127.0.0.1",
    show: Annotated[bool, typer.Option("--open", help="Open it in the browser.")] = False,
    hides: Annotated[
        bool, typer.Option("--hide-address", help="Keep the address that signs in out of a log.")
    ] = False,
    systemd_unit: Annotated[
        bool, typer.Option("--systemd-unit", help="Only print a unit that runs this command.")
    ] = False,
    sign_out: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only end this person's sessions and tokens.")
    ] = None,
) -> None:
    """Start the web app, and print an address that signs you in. It needs the extra `web`.

    \b
    Example:
      forecasting serve --open
    """
    from forecasting.cli.report import has_no_desktop
    from forecasting.scheduling.systemd import unit_text
    from forecasting.system.home import find_home

    if systemd_unit:
        print(unit_text(find_home(), port, "forecasting-web.service", host), end="")
        return
    if sign_out:
        from forecasting.pipeline.operators.sign_ins import sign_out_everywhere

        with terminal.service() as service:
            print(f"Ended {counted(sign_out_everywhere(service, sign_out), 'sign-in')}.")
        return
    if not all(map(find_spec, _NEEDS)):
        raise UsageError("The web app needs the extra `web`: pip install 'forecasting[web]'")
    from forecasting.web import app
    from forecasting.web.site import Site

    def announce() -> None:
        address = site.address + (f"/?token={site.starter_token}" if site.starter_token else "/")
        (kept := site.folder / "address").write_text(f"{address}\n")
        if site.starter_token and (hides or terminal.is_logged()):
            print(f"The app has started. The address that signs you in is in {kept}")
        else:
            print(f"The app is at {address}")
        print("Ctrl-C stops it.", flush=True)
        if show and not has_no_desktop():
            typer.launch(address)

    with terminal.service() as service:
        app.serve(site := Site(service, port), host, port, announce)
