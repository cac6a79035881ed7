_target_: dcdescent.penalties.CappedL1
lam: null
theta: null # the penalty is flat beyond theta; null is 1, but a search chooses it
