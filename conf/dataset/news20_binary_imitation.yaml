# @package _global_
defaults:
  - override /loss: logistic
  - override /penalty: top_k

dataset:
  _target_: dcdescent.datasets.news20_binary_imitation
  seed: 0
  suggested: { lam: 1.0, rho: 2.0, k: 50 }
