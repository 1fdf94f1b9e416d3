from forecasting.store.server.migrations import apply_sql

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    apply_sql(revision)
