_target_: dcdescent.penalties.L1
lam: null
