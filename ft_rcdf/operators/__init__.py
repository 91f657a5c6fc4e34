"""The values that flow through the package, and their algebra."""
