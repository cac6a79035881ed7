# @package _global_
defaults:
  - override /loss: logistic
  - override /penalty: top_k

dataset:
  _target_: dcdescent.datasets.digits
  suggested: { lam: 1.0, rho: 1.0, k: 10 }
