from forecasting.store.server.migrations import apply_sql

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    apply_sql(revision)
