"""Everything that knows of Airflow: the DAGs, their tasks, and a local instance."""
