from forecasting.store.server.migrations import apply_sql

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    apply_sql(revision)
