"""Gives Airflow a DAG for each schedule in forecasting.yml. Copy this file to any DAGs folder."""

from forecasting.scheduling.dags import build_dags

globals().update({dag.dag_id: dag for dag in build_dags()})
