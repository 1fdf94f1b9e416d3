from forecasting.store.server.migrations import apply_sql

revision = "0012"
down_revision = "0011"


def upgrade() -> None:
    apply_sql(revision)
