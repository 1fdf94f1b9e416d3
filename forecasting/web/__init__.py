"""The web app: the report's pages with live data, and a few actions. It only calls steps."""
