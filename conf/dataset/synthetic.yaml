_target_: dcdescent.datasets.synthetic
n_samples: 500
n_features: 5000
n_nonzero: 50
correlation: 0.7
noise: 0.01
seed: 0
suggested: { lam: 1.0, rho: 10.0, k: "${dataset.n_nonzero}" }
