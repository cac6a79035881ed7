# As for jobs. A launcher's list of every job's overrides is left out: hydra.verbose=hydra shows it.
defaults:
  - /hydra/job_logging/plain@_here_
