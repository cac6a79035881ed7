_target_: dcdescent.penalties.LogSum
lam: null
theta: null # the slope at zero is lam / theta; null is 1, but a search chooses it
