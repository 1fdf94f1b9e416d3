from forecasting.store.server.migrations import apply_sql

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    apply_sql(revision)
