from forecasting.store.server.migrations import apply_sql

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    apply_sql(revision)
