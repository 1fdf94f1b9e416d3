from forecasting.store.server.migrations import apply_sql

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    apply_sql(revision)
