from forecasting.store.server.migrations import apply_sql

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    apply_sql(revision)
