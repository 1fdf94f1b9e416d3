from forecasting.store.server.migrations import apply_sql

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    apply_sql(revision)
