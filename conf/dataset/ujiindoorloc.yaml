_target_: dcdescent.datasets.ujiindoorloc
suggested: { lam: 0.1, rho: 1.0, k: 50 }
