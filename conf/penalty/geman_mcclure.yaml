_target_: dcdescent.penalties.GemanMcClure
lam: null
theta: 1.0 # the penalty is half its limit at theta
