from forecasting.store.server.migrations import apply_sql

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    apply_sql(revision)
