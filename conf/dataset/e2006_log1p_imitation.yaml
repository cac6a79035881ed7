_target_: dcdescent.datasets.e2006_log1p_imitation
seed: 0
suggested: { lam: 0.1, rho: 1.0, k: 50 }
