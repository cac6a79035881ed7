_target_: dcdescent.datasets.e2006_tfidf_imitation
seed: 0
suggested: { lam: 0.1, rho: 1.0, k: 50 }
