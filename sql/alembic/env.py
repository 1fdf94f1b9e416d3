"""Runs inside the transaction that `forecasting.store.migrations.migrate` opened."""

from alembic import context

from forecasting.store.server.migrations import SCHEMA

context.configure(connection=context.config.attributes["connection"], version_table_schema=SCHEMA)
context.run_migrations()
# Before the commit, or a view that was just replaced would show every team all its rows.
context.execute("CALL forecasting.guard_views()")
