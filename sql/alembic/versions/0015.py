from forecasting.store.server.migrations import apply_sql

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    apply_sql(revision)
