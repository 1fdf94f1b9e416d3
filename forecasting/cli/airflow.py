"""`airflow`."""

from typing import Annotated

import typer

from forecasting.cli import terminal


def airflow(
    port: Annotated[int, typer.Option(min=1, max=65535, help="Of the web UI, on loopback.")] = 8080,
    dags_folder: Annotated[
        bool, typer.Option("--dags-folder", help="Only print where the DAG file is.")
    ] = False,
) -> None:
    """Start a local Airflow with the DAGs loaded, until interrupted.

    \b
    Example:
      forecasting airflow --port 8090
    """
    from forecasting.resources import bundled
    from forecasting.scheduling.local import LocalAirflow

    if dags_folder:
        print(bundled("dags"))
        return
    with terminal.service() as service:
        local = LocalAirflow(service, port)
    with local.running():
        print(f"Airflow is at {local.address}")
        print(f"Log in as admin with the password {local.password}")
        print(
            f"Drop files into {service.config.home / 'inbox'}/DATASET/. Ctrl-C stops it.",
            flush=True,
        )
        local.wait()
