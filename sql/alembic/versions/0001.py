from forecasting.store.server.migrations import apply_sql

revision = "0001"
down_revision = None


def upgrade() -> None:
    apply_sql(revision)
