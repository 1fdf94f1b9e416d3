from forecasting.store.server.migrations import apply_sql

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    apply_sql(revision)
