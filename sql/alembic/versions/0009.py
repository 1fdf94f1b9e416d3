from forecasting.store.server.migrations import apply_sql

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    apply_sql(revision)
