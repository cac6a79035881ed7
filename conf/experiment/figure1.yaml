# @package _global_
# The paper's Figure 1: logistic loss with the largest-k penalty. It gives no rho, k or budget.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: mnist,real_sim,news20_binary,dexter
      loss: logistic
      penalty: top_k
      penalty.rho: 0.2,2,20
      algorithm: pdca,pdcae,rcsd,rpcd,acpdc
      seed: range(10)

max_passes: 60
tol: 0
measures:
  at: never
sweep:
  t_values: 5
  t_seeds: 1
  skip_unavailable: true
