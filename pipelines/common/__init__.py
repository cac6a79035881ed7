"""What the jobs share: the config, the data, messages, and the way from Hydra to a job."""
