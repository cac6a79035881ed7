_target_: dcdescent.penalties.L1MinusL2
lam: null
