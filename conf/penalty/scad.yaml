_target_: dcdescent.penalties.SCAD
lam: null
theta: 3.7 # the penalty is flat beyond theta * lam
