"""Who may connect: BI logins, and the web app's sign-ins."""
