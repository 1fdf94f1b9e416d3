"""Drives a running Airflow through its REST API, and reads its metadata."""

import json
import urllib.request

from tests.service.support import query, wait_for

BY_HAND = {"refresh": None, "reselect": None}
NO_UPKEEP = {"watch": None, "prune": None}


class Airflow:
    def __init__(self, port, password, metadata):
        self.port, self.metadata, self._token = port, metadata, ""
        login = {"username": "admin", "password": password}
        self._token = self.post("/auth/token", login)["access_token"]

    def post(self, path, body):
        request = urllib.request.Request(
            f"http://127.0.0.1:{self.port}{path}",
            json.dumps(body).encode(),
            {"Content-Type": "application/json", "Authorization": f"Bearer {self._token}"},
        )
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
            return json.load(response)

    def trigger(self, dag):
        parsed = "SELECT 1 FROM serialized_dag WHERE dag_id = %s"
        wait_for(lambda: query(self.metadata, parsed, dag), dag)
        self.post(f"/api/v2/dags/{dag}/dagRuns", {"logical_date": None})

    def run(self, dag):
        """Triggers it, and gives what `first_run` does."""
        before = len(query(self.metadata, "SELECT 1 FROM dag_run WHERE dag_id = %s", dag))
        self.trigger(dag)
        return self.first_run(dag, before)

    def first_run(self, dag, skip=0):
        """Waits for it to end. Gives its state and type, and the states of its tasks."""
        ended = """
            SELECT state, run_type, run_id FROM dag_run
            WHERE dag_id = %s AND state IN ('success', 'failed') ORDER BY id
        """
        *run, run_id = wait_for(lambda: query(self.metadata, ended, dag)[skip:], dag, 600)[0]
        tasks = """
            SELECT task_id, string_agg(state, ' ' ORDER BY map_index) FROM task_instance
            WHERE dag_id = %s AND run_id = %s GROUP BY 1
        """
        return (*run, dict(query(self.metadata, tasks, dag, run_id)))
