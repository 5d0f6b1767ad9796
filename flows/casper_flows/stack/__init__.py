"""The whole deployment on loopback, without Docker: S3, a Prefect server and a worker."""
