_target_: dcdescent.penalties.LogSum
lam: null
theta: 1.0 # the slope at zero is lam / theta
