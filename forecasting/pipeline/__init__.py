"""The steps of a refresh, shared by the command line and the DAGs."""
