from forecasting.store.server.migrations import apply_sql

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    apply_sql(revision)
