"""The `dcdescent` command: its entry point, and one module for each kind of job."""
