from forecasting.store.server.migrations import apply_sql

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    apply_sql(revision)
