"""What people see in a browser. These steps store nothing."""
