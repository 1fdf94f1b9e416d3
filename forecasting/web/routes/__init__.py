"""The JSON routes, and signing in. A docstring here is part of the OpenAPI description."""
