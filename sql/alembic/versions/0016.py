from forecasting.store.server.migrations import apply_sql

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    apply_sql(revision)
