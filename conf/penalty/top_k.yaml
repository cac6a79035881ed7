_target_: dcdescent.penalties.TopK
lam: null
k: null # the k largest entries go unpenalised
