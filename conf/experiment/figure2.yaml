# @package _global_
# The paper's Figure 2: smoothed l1 regression with SCAD. It gives no rho, lambda, theta or budget.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      dataset: synthetic,e2006_tfidf,ujiindoorloc,e2006_log1p
      loss: huber
      penalty: scad
      penalty.rho: 1,10
      loss.delta: 0.01,0.001
      algorithm: pdca,pdcae,rcsd,rpcd,acpdc,acpp
      seed: range(10)

max_passes: 100
tol: 0
measures:
  at: never
sweep:
  t_values: 5
  t_seeds: 1
  skip_unavailable: true
