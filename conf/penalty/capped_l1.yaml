_target_: dcdescent.penalties.CappedL1
lam: null
theta: 1.0 # the penalty is flat beyond theta
