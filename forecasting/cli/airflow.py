"""`airflow`."""

from typing import Annotated

import typer

from forecasting.cli import terminal
from forecasting.errors import UsageError


def airflow(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the web UI, on loopback.")] = 8080,
    dags_folder: Annotated[
        bool, typer.Option("--dags-folder", help="Only print where the DAG file is.")
    ] = False,
    systemd_unit: Annotated[
        bool, typer.Option("--systemd-unit", help="Only print a unit that runs this command.")
    ] = False,
) -> None:
    """Start a local Airflow with the DAGs loaded, and keep it running until interrupted.

    \b
    Example:
      forecasting airflow --port 8090
    """
    from forecasting.scheduling.systemd import unit_text
    from forecasting.system.home import find_home
    from forecasting.system.resources import bundled

    if dags_folder:
        print(bundled("dags"))
    elif systemd_unit:
        print(unit_text(find_home(), port), end="")
    else:
        _serve(port)


def _serve(port: int) -> None:
    from forecasting.config import usable_config
    from forecasting.pipeline.watching.outage import alert_directly
    from forecasting.scheduling.local import LocalAirflow
    from forecasting.scheduling.processes import AlreadyRunningError
    from forecasting.scheduling.supervisor import Supervisor

    with terminal.alerting_service(needs_settings=False) as service:
        local = LocalAirflow(service, port)
    try:
        with local.running():
            print(f"Airflow is at {local.address}")
            if terminal.is_logged():
                print(f"Log in as admin with the password in {local.logins}")
            else:
                print(f"Log in as admin with the password {local.password}")
            print(f"Drop files into {local.home / 'inbox'}/DATASET/. Ctrl-C stops it.", flush=True)
            Supervisor(local, service.reporter).run()
    except Exception as error:
        by_hand = isinstance(error, UsageError) and terminal.is_attended()
        if not (by_hand or isinstance(error, AlreadyRunningError)):
            alert_directly(usable_config(), error, part="airflow")
        raise
