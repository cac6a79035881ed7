# @package _global_
defaults:
  - override /loss: squared

dataset:
  _target_: dcdescent.datasets.diabetes
  suggested: { lam: 0.05, rho: 10.0, k: 4 }
