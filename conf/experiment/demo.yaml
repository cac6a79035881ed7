# @package _global_
# The paper's four methods look for 20 true features among 5000 correlated ones, in 500 rows.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      algorithm: rcsd,rpcd,acpdc,acpp

dataset:
  n_nonzero: 20
  suggested: { lam: 0.25, rho: 400.0 } # a weight of 0.08
loss:
  delta: 1.0

max_passes: 1000
rerun: true
