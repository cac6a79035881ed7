_target_: dcdescent.penalties.SCAD
lam: null
theta: null # the penalty is flat beyond theta * lam; null is 3.7, but a search chooses it
